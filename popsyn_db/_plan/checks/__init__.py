"""Checks that only report: they change nothing in the plan."""
