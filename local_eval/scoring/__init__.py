"""Scores, paired comparisons and rankings of stored studies."""
