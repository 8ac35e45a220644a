"""Time series: a log's sampling step, and which row came how many steps before which."""
