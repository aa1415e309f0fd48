"""The project file and the expressions in it."""
