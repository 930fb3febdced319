"""The request, and the record of what the core made of it."""
