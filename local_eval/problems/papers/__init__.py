"""The real problems of the papers, one module a paper."""
