"""Rows in time: which row came how many steps before which."""
