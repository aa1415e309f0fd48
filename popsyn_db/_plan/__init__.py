"""Step 2, plan: loaded tables become type lists, targets and work units."""
