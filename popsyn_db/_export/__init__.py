"""Writing a finished version to files."""
