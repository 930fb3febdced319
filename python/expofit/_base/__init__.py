"""The lowest layer: errors, checks, arrays, tables and the compiled engine."""
