"""The built-in experiments in which time matters. The scenario of each name plots it."""
