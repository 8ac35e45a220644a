"""The plots and the page of what `identify` finds."""
