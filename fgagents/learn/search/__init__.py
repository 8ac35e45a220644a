"""The second step of learning: rounds of sampling and draining that pick bits for rules."""
