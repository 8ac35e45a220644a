"""What protects a run: from writes by users' code, and from Ctrl-C in the middle of a tick."""
