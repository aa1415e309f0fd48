"""Drawing: from weights, or by search, to whole households."""
