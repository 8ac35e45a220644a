"""A NumPy engine that gives exactly the agents' results on single and joint graphs.

Rows are packed 64 to a word. A "line" is the words of one column of the rows.
"""
