"""Logs of events: which events announce a target, scored as alarms."""
