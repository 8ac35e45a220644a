"""Held-out evaluation: which rows to hold out together, and the scores on them."""
