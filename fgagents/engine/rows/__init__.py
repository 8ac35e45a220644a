"""What feeds a run: users' rows and targets, checked, and read in blocks or one at a time."""

from fgagents import moved

__getattr__ = moved.lookup(__name__)
