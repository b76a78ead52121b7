"""A synthetic block of policies."""

import numpy as np
import pandas as pd

DATE = "2026-03-31"


def synthetic_block(size, on_claim=0.06, seed=0):
    """Ages 50 to 100, each with its own dates; three waits, three inflation rates, four limits."""
    rng = np.random.default_rng(seed)
    age = rng.uniform(50, 100, size)
    years = rng.uniform(0.1, np.minimum(age - 40, 30))
    claim = rng.random(size) < on_claim
    wait, limit = rng.choice([0, 3, 6], size), rng.choice([24, 36, 60, np.inf], size)
    months = np.minimum(rng.exponential(15, size), np.minimum(12 * years, limit) - 1)

    def before(years):
        return np.datetime64(DATE) - np.round(365.25 * years).astype("timedelta64[D]")

    benefit = rng.integers(15, 60, size) * 100
    return pd.DataFrame(
        {
            "id": [f"P{at}" for at in range(size)],
            "sex": rng.choice(["female", "male"], size),
            "birth_date": before(age),
            "issue_date": before(years),
            "state": np.where(claim, "D", "H"),
            "claim_date": np.where(claim, before(months / 12), np.datetime64("NaT", "D")),
            "months_paid": claim * np.maximum(months // 1 - wait, 0),
            "monthly_benefit": benefit,
            "monthly_premium": (benefit * rng.uniform(0.03, 0.1, size)).round(2),
            "waiting_months": wait,
            "inflation": rng.choice([0, 0.03, 0.05], size),
            "limit_months": ["Lifetime" if np.isinf(each) else f"{each:g}" for each in limit],
        }
    )
