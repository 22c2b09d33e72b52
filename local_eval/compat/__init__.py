"""Runs bayesmark 0.0.8 on a current stack, with the problems as the challenge had them."""
