"""The ``bbokit`` command: one module a subcommand, with ``add_arguments`` and ``main``."""
