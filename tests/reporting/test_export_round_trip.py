"""An exported basis, read back, prices as the fit did."""

import dataclasses
import io

import numpy as np
import pandas as pd
import pytest

import bayes_ltc as bl
from bayes_ltc.posterior.record import Diagnostics
from tests.made_up import constant_rates, lee_carter_with, with_steps

LIVES = [bl.Life(age=65, sex="female"), bl.Life(age=80, sex="male", year=2020)]


def with_bands(variant):
    steps = {"D->H": [-0.7, -1.2], "D->Dead": [-0.3, 0.1]}
    fit = with_steps(bl.published("li-2017", variant), {"D": [6, 12]}, steps)
    return dataclasses.replace(fit, model=fit.model.replace(qualifying_months=3))


FITS = {
    "three-state": lambda: bl.published("li-2017", "static"),
    "three-state trend": lambda: bl.published("li-2017", "trend"),
    "five-state": lambda: bl.published("sherris-wei-2021", "static"),
    "five-state trend": lambda: bl.published("sherris-wei-2021", "trend"),
    "robinson": lambda: bl.published("fong-2015-robinson"),
    "bands": lambda: with_bands("static"),
    "bands trend": lambda: with_bands("trend"),
}


def prices(fit, lives=LIVES, **basis):
    return bl.price(fit, lives, **basis).to_dataarray().to_numpy()


@pytest.mark.parametrize(
    "kind",
    [{}, {"values": "monthly"}, {"values": "yearly"}, {"values": "yearly", "decrements": True}],
    ids=str,
)
@pytest.mark.parametrize("name", FITS)
def test_a_set_read_back_prices_the_same(name, kind, tmp_path):
    fit = FITS[name]()
    span, lives = {}, LIVES
    if "trend" in name:
        span = {"ages": (85, 99), "years": (2008, 2027)}
        lives = [LIVES[0].replace(age=85, max_age=100), LIVES[1].replace(age=94, max_age=100)]
    bl.export(fit, tmp_path / "rates.csv", **kind, **span)
    table = bl.read_rates(tmp_path / "rates.csv")
    np.testing.assert_allclose(prices(table, lives), prices(fit, lives), 1e-9)


@pytest.mark.parametrize(
    ("name", "file", "options"),
    [
        ("li-2017/trend", "rates.csv", []),
        ("sherris-wei-2021/static", "rates.xlsx", ["--values", "yearly"]),
        ("fong-2015-robinson", "rates.csv", ["--values", "monthly"]),
    ],
)
def test_the_commands_need_no_further_options(cli, tmp_path, name, file, options):
    assert cli("export", f"published:{name}", "-o", tmp_path / file, *options).exit_code == 0
    for life in ([], ["--age", 40, "--year", 2030]):
        before, after = (
            pd.read_csv(io.StringIO(cli("price", fit, *life, "--format", "csv").stdout))
            for fit in (f"published:{name}", f"table:{tmp_path / file}")
        )
        np.testing.assert_allclose(after["mean"], before["mean"], rtol=1e-9)


def test_a_stress_and_a_fading_trend_are_in_the_rates():
    fit, basis = bl.published("li-2017", "trend"), {"stress": "longevity", "fade_years": 10}
    table = bl.read_rates(bl.export(fit, **basis))
    np.testing.assert_allclose(prices(table), prices(fit, **basis), rtol=1e-9)


def test_a_table_is_exported_as_it_was_read():
    first = bl.export(with_bands("trend"), ages=(70, 75), years=(2010, 2014))
    again = bl.export(bl.read_rates(first))
    pd.testing.assert_frame_equal(again.drop(columns="about"), first.drop(columns="about"))


def test_scenarios_price_as_their_draws_and_average_to_the_price():
    fit = bl.published("sherris-wei-2021-three-state", "frailty", draws=6)
    life, cells = LIVES[0], {"ages": (65, 109), "years": (2012, 2056), "sexes": "female"}
    by_draw = bl.price(fit, life)["ltc"].to_numpy().ravel()
    assert by_draw.std() > 0.001 * by_draw.mean()
    for number, expected in ((6, by_draw), (2, by_draw[::3])):
        table = bl.export(fit, scenarios=number, **cells)
        own = [bl.read_rates(table, scenario=k + 1) for k in range(number)]
        found = [bl.price(each, life)["ltc"].item() for each in own]
        np.testing.assert_allclose(found, expected, rtol=1e-9)


def test_a_lee_carter_scenario_prices_as_its_draw():
    rates = 0.01 * np.exp(0.1 * np.arange(31))
    fit = lee_carter_with(rates, ages=range(60, 91), drift=-0.02, volatility=0.03, draws=2)
    basis, life = {"forecast": {"jump_off": "fitted"}}, bl.Life(age=65, max_age=120)
    table = bl.read_rates(bl.export(fit, scenarios=2, **basis), scenario=2)
    np.testing.assert_allclose(prices(table, life), prices(fit, life, **basis)[..., 1:], 1e-9)


@pytest.mark.parametrize("file", ["rates.csv", "rates.xlsx"])
def test_doubts_survive(file, tmp_path):
    failed = Diagnostics(r_hat=1.3, ess_bulk=9, ess_tail=9, divergences=0, worst_parameter="age")
    fit = constant_rates({"H->Dead": 0.1}, doubts=["Deaths are missing."], diagnostics=failed)
    with pytest.warns(bl.ResultWarning):
        bl.export(fit, tmp_path / file)
    with pytest.warns(bl.ResultWarning) as raised:
        result = bl.price(bl.read_rates(tmp_path / file), bl.Life(age=65))
    said = " ".join(str(each.message) for each in raised)
    assert "Deaths are missing" in said
    assert "NOT converged" in said
    assert "doubtful" in result.attrs["flag"]
