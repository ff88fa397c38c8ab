"""A duration as people say it."""

import math


def in_words(seconds: float) -> str:
    """Two digits, in the largest unit of which there are at least two."""
    units = [("days", 86_400), ("hours", 3_600), ("minutes", 60)]
    unit, size = next((pair for pair in units if seconds >= 2 * pair[1]), ("seconds", 1))
    amount = seconds / size
    return f"{round(amount, 1 - math.floor(math.log10(max(amount, 0.1)))):g} {unit}"
