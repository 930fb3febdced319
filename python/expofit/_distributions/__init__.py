"""The distribution classes."""
