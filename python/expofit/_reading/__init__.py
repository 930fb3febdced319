"""Lifetime data from files. No row is dropped, and no doubt settled, without a note."""
