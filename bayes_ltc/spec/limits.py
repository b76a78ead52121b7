"""Sizes beyond which input is refused, each well above real use."""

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


def check_limit(what: str, size: float, limit: int) -> None:
    if size > limit:
        raise InputError(f"too many {what}: {size:,.0f}, and the limit is {limit:,}")
