"""Result databases: bayesmark's layout, and a ``bbokit`` folder beside it."""
