"""Reading and writing tables, graph files, models and traces."""
