"""Type inference: cells to numbers, dates or categories. `inference.py` chooses the type."""
