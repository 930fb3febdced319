"""Samples, their labels and designs, and the curves that need no model."""
