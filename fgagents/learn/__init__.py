"""Learns rules from tables and logs, by rounds of sampling and draining."""
