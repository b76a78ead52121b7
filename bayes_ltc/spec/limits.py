"""Sizes beyond which input is refused, each well above real use."""

import math

from bayes_ltc.spec.errors import InputError

MAX_STATES = 30
MAX_ROWS = 20_000_000
MAX_DRAWS = 400_000
MAX_PERIODS = 500
MAX_AGE = 130
MAX_HORIZON_YEARS = 300
MAX_LIVES = 10_000
MAX_SCENARIOS = 10_000
MAX_SIMULATED_PEOPLE = 5_000_000
MAX_WAITING_MONTHS = 60
MAX_LIMIT_MONTHS = 600
MAX_RESULT_NUMBERS = 250_000_000
"""2 GB, and twice that while a result is put together."""
MAX_STUDY_LIVES = 200_000


def check_limit(what: str, size: float, limit: int) -> None:
    if size > limit:
        raise InputError(f"too many {what}: {size:,.0f}, and the limit is {limit:,}")


def check_product(limit: int = MAX_RESULT_NUMBERS, /, **sizes: int) -> None:
    """Refuse sizes, each allowed on its own, whose product would not fit in memory."""
    if (product := math.prod(sizes.values())) > limit:
        named = " by ".join(f"{size:,} {name.replace('_', ' ')}" for name, size in sizes.items())
        raise InputError(
            f"too large a result: {named} make {product:,}, and the limit is {limit:,}. Ask for "
            f"fewer {next(iter(sizes)).replace('_', ' ')} at a time"
            + ", or use fewer draws"
            * ("draws" in sizes)
        )
