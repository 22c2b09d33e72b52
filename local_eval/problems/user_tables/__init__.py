"""A user's table as a data set for bayesmark's models."""
