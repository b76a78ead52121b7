"""A synthetic extract of policies in force, as an administration system would write it."""

import numpy as np
import pandas as pd

DATE = "2026-01-01"
"""The date of the extract."""
ON_CLAIM = 0.06

_YEAR_DAYS, _MONTH_DAYS = 365.25, 365.25 / 12


def extract(policies: int = 2000, seed: int = 0) -> pd.DataFrame:
    """Policies with their own dates and amounts, three waits, three inflation rates, four limits.

    The states are H and D. The premiums are plausible, and come from no fit.
    """
    rng = np.random.default_rng(seed)
    ill = rng.random(policies) < ON_CLAIM
    years = np.where(ill, rng.uniform(12, 26, policies), rng.uniform(0.1, 26, policies))
    issue_age = rng.triangular(45, 60, 75, policies)
    wait = rng.choice([0, 3, 6], policies, p=[0.2, 0.6, 0.2])
    inflation = rng.choice([0, 0.03, 0.05], policies)
    limit = rng.choice([24, 36, 60, np.inf], policies)
    disabled = np.minimum(rng.exponential(20, policies), np.minimum(limit + wait - 1, 120))
    benefit = rng.uniform(1500, 6000, policies).round(2)
    cost = 0.025 * np.exp(0.05 * (issue_age - 60) + 20 * inflation) * np.minimum(limit / 72, 1)

    def before(days: np.ndarray) -> np.ndarray:
        return np.datetime64(DATE) - days.astype("timedelta64[D]")

    return pd.DataFrame(
        {
            "id": np.strings.add("P", np.strings.zfill(np.arange(1, policies + 1).astype(str), 7)),
            "birth_date": before((years + issue_age) * _YEAR_DAYS),
            "sex": np.where(rng.random(policies) < 0.58, "female", "male"),
            "issue_date": before(years * _YEAR_DAYS),
            "state": np.where(ill, "D", "H"),
            "claim_date": pd.Series(before(disabled * _MONTH_DAYS)).where(ill),
            "months_paid": np.where(ill, np.maximum(disabled - wait, 0), 0).astype(int),
            "monthly_benefit": benefit,
            "waiting_months": wait,
            "limit_months": np.where(
                limit < 600, limit.clip(0, 600).astype(int).astype(str), "lifetime"
            ),
            "inflation": inflation,
            "monthly_premium": (benefit * cost).round(2),
            "region": rng.choice(["east", "north", "south", "west"], policies),
            "synthetic": True,
        }
    )
