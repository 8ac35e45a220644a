"""What feeds a run: users' rows and targets, checked, and read in blocks or one at a time."""
