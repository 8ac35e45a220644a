"""NumPy engines that give exactly the agents' results: `drain`'s fast engine, and `fire`.

Outside ticks/, rows are packed 64 to a word. A "line" is the words of one column of the rows.
"""
