"""`value` against `reserves` where the two must agree, and against closed forms between."""

import numpy as np
import pandas as pd
import pytest

import bayes_ltc as bl
from tests.made_up import with_steps

DATE = "2026-01-01"
FRAILTY = bl.published("sherris-wei-2021", "frailty").thin(6)
STEPS = {"D->H": [-0.7, -0.5, -0.6], "D->Dead": [-0.3, -0.2, 0.1]}
BANDED = with_steps(FRAILTY, {"D": [1, 3, 12]}, STEPS, draws=3)
WOMAN = {"id": "a", "sex": "female", "birth_date": "1946-01-01", "issue_date": "2006-01-01"}
LEVEL = {"premium": "level"}


def valued(fit, *rows, date=DATE, **options):
    frame = pd.DataFrame([WOMAN | {"id": f"p{at}"} | row for at, row in enumerate(rows or [{}])])
    return bl.value(fit, frame, date, **options)


def close(found, expected):
    np.testing.assert_allclose(found, expected, rtol=1e-9)


@pytest.mark.parametrize("fit", [FRAILTY, BANDED], ids=["frailty", "banded"])
@pytest.mark.parametrize(
    "terms",
    [
        {"inflation": 0.05, "inflation_type": "simple"},
        {"inflation": 0.03, "limit_months": 24, "lapse_rate": 0.02, "premium_years": 25} | LEVEL,
        {"lapse_rate": [0.01] * 20 + [0.2, 0.1, 0.03], "premium_frequency": "yearly"} | LEVEL,
        {"wait_once": True, "deferral_years": 22, "term_years": 30, "limit_months": 12} | LEVEL,
        {"product": "life-care-annuity", "death_benefit": 9_000, "limit_months": 6} | LEVEL,
    ],
    ids=lambda terms: "-".join(terms),
)
def test_on_an_anniversary_every_draw_equals_reserves(fit, terms):
    policy = bl.LifeCareAnnuity(**terms) if "product" in terms else bl.LTC(**terms)
    issued = bl.Life(age=60, sex="female", year=2006)
    expected = bl.reserves(fit, issued, policy)["reserve"].sel(policy_year=20)
    row = {"monthly_benefit": 3000, "months_paid": 0}
    if "product" in terms:
        row["monthly_annuity"] = 1000
    if policy.premium == "level":
        instalment = float(bl.price(fit, issued, policy)[policy.quantity].mean())
        row["monthly_premium"] = instalment / (12 if "premium_frequency" in terms else 1)
    starts = {"H": {"state": "H"}, "D": {"state": "D", "claim_date": DATE}}
    if fit is BANDED:
        starts["D for 12 months"] = {"state": "D", "claim_date": "2025-01-01"}
    rows = [row | start for start in starts.values()]
    expected = expected.sel(in_state=list(starts))
    close(valued(fit, *rows, terms=terms, by="id").groups["reserve"], expected)
    # Beside a policy between anniversaries, they are projected without model points.
    rows.append(rows[0] | {"issue_date": "2006-02-03"})
    close(valued(fit, *rows, terms=terms, by="id").groups["reserve"][..., :-1], expected)


def test_draws_beyond_one_set_of_lanes_keep_their_order():
    fit = bl.published("li-2017", "frailty", draws=70)
    row = {"monthly_benefit": 3000, "state": "H"}
    found = valued(fit, row, row | {"birth_date": "1926-02-03"}, by="id")
    expected = bl.reserves(fit, bl.Life(age=60, sex="female", year=2006), bl.LTC())["reserve"]
    close(found.groups["reserve"][..., 0], expected.sel(policy_year=20, in_state="H"))
    close(found.cash_flows["present_value"].sum("year"), found["reserve"])
