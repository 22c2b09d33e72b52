"""Any submission inside other tools. This is today's Python, and stays out of uploads."""
