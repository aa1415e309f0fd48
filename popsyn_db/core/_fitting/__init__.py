"""Fitting: from a problem to fractional weights."""
