"""A user's own objective, given as a Python file."""
