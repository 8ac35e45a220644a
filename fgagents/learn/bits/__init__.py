"""The first step of learning: a table's target as classes, and its columns as named bits."""
