"""Runs jobs on Dask distributed. Users' folders and data travel with them."""
