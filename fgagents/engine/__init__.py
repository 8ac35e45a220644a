"""The mechanism: graph, agents, messages, clock and events. No files, drawing or randomness."""
