"""A scikit-learn search that any submission can lead."""

from bbokit.integrations.sklearn.search import SearchCV

__all__ = ["SearchCV"]
