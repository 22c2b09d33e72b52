"""The methods, one folder each. Every folder has an ``optimizer.py`` with one optimizer."""
