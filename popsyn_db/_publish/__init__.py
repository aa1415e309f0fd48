"""Step 4, publish: a finished version becomes the views that users query."""
