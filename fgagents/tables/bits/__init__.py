"""Binarisation: a table's target as classes, and its columns as one bit for each condition."""
