"""The challenge's image: its packages, and the environments that stand for it."""
