"""Uncertainty and model choice. SciPy is imported only where it is needed."""
