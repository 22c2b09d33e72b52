"""What ``minimize`` needs beyond a plain loop. It is today's Python, and stays out of uploads."""
