"""Sentences about a run: its ticks, its rows, its ending, and the answers to "why"."""
