"""Judging a version before it is published: its verdict, and the limits of `[accept]`."""
