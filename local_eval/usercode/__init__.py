"""Users' files: how they are imported, fingerprinted and archived."""
