"""Uploads for the challenge: making, opening and checking them."""
