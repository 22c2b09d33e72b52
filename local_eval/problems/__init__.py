"""The problems to minimise, and the suites that group them."""
