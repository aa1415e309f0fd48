"""Step 1, load: input files become typed tables."""
