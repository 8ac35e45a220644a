"""The vectorised twin of the agents, exact on single and joint graphs."""
