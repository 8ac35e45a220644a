"""The playground: a local server that edits a graph file and runs it, and the guided lesson."""
