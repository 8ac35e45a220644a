"""The rule search: rounds of sampling and draining that choose bits for rules."""
