"""The two halves of an outside suite: one to tune a method on, and one to report it on."""

TUNING, REPORTING = "tuning", "reporting"


def half(position: int) -> str:
    """The tag of the task at this position in its suite. Tasks alternate."""
    return REPORTING if position % 2 else TUNING
