"""Scores that do not flatter: which rows to hold out together, and what the score then shows."""
