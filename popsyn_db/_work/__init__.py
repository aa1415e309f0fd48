"""Step 3, work: workers fit and draw one unit at a time."""
