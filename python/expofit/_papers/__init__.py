"""The five papers' simulation tables and data analyses, rerun."""
