"""Everything that never goes into an upload. Its public surface is the ``bbokit`` command."""
