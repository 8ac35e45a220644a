"""`Simulation`: the scripting interface to a run of the agents."""
