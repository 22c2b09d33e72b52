"""The challenge's 108 public problems, which bayesmark defines."""
