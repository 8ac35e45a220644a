"""Drains any graph tick by tick, with all of a tick's spikes and feedback handled as arrays."""
