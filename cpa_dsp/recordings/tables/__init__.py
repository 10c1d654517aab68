"""Samples as text: the dialects, numbers and columns of CSV files."""
