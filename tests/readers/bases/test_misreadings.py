"""Synthetic tables, kept as actuaries keep them, that could be priced as something else."""

import warnings

import numpy as np
import pandas as pd
import pytest

import bayes_ltc as bl


def workbook(tmp_path, sheets):
    with pd.ExcelWriter(path := tmp_path / "rates.xlsx") as book:
        for name, rows in sheets.items():
            pd.DataFrame(rows).to_excel(book, sheet_name=name, header=False, index=False)
    return path


def mortality(age):
    return 0.006 * 1.09 ** (age - 60)


SELECT = [["Issue age", 1, 2]] + [
    [age, 0.5 * mortality(age), 0.75 * mortality(age + 1)] for age in range(60, 81)
]
ULTIMATE = [["Age", "qx"]] + [[age, mortality(age)] for age in range(62, 112)]


@pytest.mark.parametrize("names", [("Select", "Ultimate"), ("Male select", "Male ultimate")])
def test_select_and_ultimate_rates_on_sheets_of_their_own(tmp_path, names):
    path = workbook(tmp_path, dict(zip(names, [SELECT, ULTIMATE], strict=True)))
    table = bl.read_rates(path, values="probabilities")
    chances = mortality(np.arange(65, 75)) * [0.5, 0.75, *[1] * 8]
    expected = 1000 * np.cumprod(np.repeat((1 - chances) / 1.03, 12) ** (1 / 12)).sum()
    life = bl.Life(age=65, sex="male" if "Male" in names[0] else None)
    found = bl.price(table, life, bl.Annuity(term_years=10))["annuity"].item()
    assert found == pytest.approx(expected, rel=1e-9)


def test_select_rates_are_not_dropped_quietly(tmp_path):
    path = workbook(tmp_path, {"First years": SELECT, "Ultimate": ULTIMATE})
    with pytest.warns(UserWarning, match="Only the ultimate rates"):
        bl.read_rates(path)


def headed(tmp_path, title):
    rows = [
        [title, None, None],
        [None] * 3,
        ["Age", 1990, 1991],
        [65, 0.01, 0.02],
        [66, 0.01, 0.02],
    ]
    return bl.read_rates(workbook(tmp_path, {"Male": rows}), values="probabilities")


def test_headings_that_name_something_else(tmp_path):
    with pytest.raises(bl.InputError, match="year of birth"):
        headed(tmp_path, "Mortality by year of birth")
    with pytest.warns(UserWarning, match="headed 'improvement rates'"):
        headed(tmp_path, "Mortality improvement rates")
    with warnings.catch_warnings(action="error"):
        headed(tmp_path, "Mortality with improvement factors applied")


CLAIMS = {"transition": "D->Dead", "values": "probabilities"}


@pytest.mark.parametrize(
    ("text", "settings", "words"),
    [
        (
            "age,H->D,H->Dead,D->Dead,Claim recovery\n65+,.02,.01,.2,.1",
            {"values": "intensities"},
            "claim_recovery .* look like rates",
        ),
        ("age,qx,improvement\n65+,.1,.01", {}, "improvement .* look like rates"),
        ("age at onset,D->Dead\n65,.1\n66,.2", CLAIMS, "read as attained"),
        (
            "duration (months),monthly probability\n4,.1\n5,.2",
            CLAIMS | {"qualifying_months": 3},
            "after 4 whole months",
        ),
        (
            "attained age,1-3 months,4-6 months,7-12 months,13+ months\n65+,.1,.2,.3,.4",
            CLAIMS | {"period": "band"},
            "read as for 6 months",
        ),
        (
            "policy year,transition,rate\n"
            + "".join(f"{n},{m},.{n}\n" for n in (1, 2) for m in ("H->D", "H->Dead", "D->Dead")),
            {},
            "read as time in D,",
        ),
    ],
)
def test_a_guess_that_moves_the_price_is_a_warning(tmp_path, text, settings, words):
    (path := tmp_path / "rates.csv").write_text(text)
    with pytest.warns(UserWarning, match=words):
        bl.read_rates(path, **settings)


def test_a_decrement_needs_its_competitors(tmp_path):
    (tmp_path / "deaths.csv").write_text("age,H->Dead,D->Dead\n65+,.01,.2")
    (path := tmp_path / "basis.toml").write_text(
        '[[rates]]\nfile = "deaths.csv"\nvalues = "probabilities"\nprobabilities = "decrement"\n'
        '[[rates]]\ntransition = "H->D"\nrate = 0.3\n'
    )
    with pytest.raises(bl.InputError, match="H->D must be one too"):
        bl.read_rates(path)
