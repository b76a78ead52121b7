"""Rates that are a standard table's times a fitted adjustment. All data are synthetic."""

import numpy as np
import pandas as pd
import pytest

import bayes_ltc as bl
from bayes_ltc.crosscheck.multistate.maximum_likelihood import Search
from bayes_ltc.data.counts import Counts
from bayes_ltc.data.info import DataInfo
from bayes_ltc.inference.multistate.adjustment import with_wait
from bayes_ltc.posterior.rate_tables import table_fit
from bayes_ltc.spec.rate_table import RateTable

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
AGES = np.arange(40, 111)


def rows(multiple=1.0):
    """A hump in inception, a constant in mortality, and claims that mostly end early."""
    deaths = 0.004 + 0.01 * np.exp(0.09 * (AGES - 65))
    rates = {
        ("H", "D", None): 0.01 + 0.06 * np.exp(-(((AGES - 72) / 5) ** 2)) + 2e-8 * (AGES - 40) ** 4,
        ("H", "Dead", None): deaths,
        **{("D", "H", month): rate + 0 * AGES for month, rate in [(0, 2), (4, 0.5), (15, 0.1)]},
        **{("D", "Dead", month): rate + deaths for month, rate in [(0, 0.6), (4, 0.15)]},
    }
    return pd.concat(
        pd.DataFrame(
            {"from": a, "to": b, "age": AGES, "duration_months": month, "rate": multiple * rate}
        ).astype({"duration_months": float})
        for (a, b, month), rate in rates.items()
    )


def basis(table):
    return table_fit(bl.three_state(), RateTable.from_rows(table, name="humped"), DataInfo())


def experience(years, seed=1):
    """Poisson counts at 120% of the table, made without the package."""
    cells = rows(1.2)
    late = cells[cells["to"].eq("Dead") & cells["duration_months"].eq(4)]
    cells = pd.concat([cells, late.assign(duration_months=15)], ignore_index=True)
    cells = cells[cells["age"].between(55, 95)].assign(exposure=years)
    counts = np.random.default_rng(seed).poisson(cells.pop("rate") * years)
    return Counts(cells.assign(count=counts.astype(float)))


TABLE = basis(rows())


@pytest.fixture(scope="module")
def large():
    return bl.fit(bl.credibility(TABLE), experience(5000), seed=1)


def rates_of(fit, transition):
    from bayes_ltc.projection.results import future_of

    future = future_of(fit, {})
    rates = future.rates_of(future.complete(bl.Life(age=55, max_age=96)))(slice(None))
    return rates[:, fit.model.transitions.index(transition)].mean(axis=1)


def test_experience_at_120_percent_is_recovered(large):
    assert large.converged and not large.record.all_doubts
    found = large.posterior["adjustment"]
    assert (abs(found.mean(("chain", "draw")) - 1.2) < 3 * found.std(("chain", "draw"))).all()
    assert found.std(("chain", "draw")).max() < 0.015
    assert f"D->H {100 * found.sel(transition='D->H').mean():.1f}% of the table" in repr(large)
    life = bl.Life(age=65)
    truth = bl.price(basis(rows(1.2)), life)["ltc"].item()
    assert bl.price(large, life)["ltc"].mean() == pytest.approx(truth, rel=0.02)


def test_checks_and_the_classical_fit_include_the_table(large):
    data = experience(5000)
    raw = bl.actual_vs_expected(TABLE, data, by=[]).set_index(["from", "to"])
    humped = rows().query("to == 'D' and 55 <= age <= 95")["rate"]
    assert raw.loc[("H", "D"), "expected"] == pytest.approx(5000 * humped.sum())
    assert bl.actual_vs_expected(large, by=[])["ratio"].to_numpy() == pytest.approx(1, abs=0.002)
    search = Search(bl.credibility(TABLE, terms=[]), data)
    ratios = [raw.loc[pair, "ratio"] for pair in TABLE.model.pairs]
    assert np.exp(search.maximum.parameters) == pytest.approx(ratios, rel=1e-4)
    found = large.posterior["adjustment"].mean(("chain", "draw"))
    assert found.to_numpy() == pytest.approx(ratios, rel=0.002)
    assert bl.crosscheck.cross_check(large).agrees


def test_a_small_portfolio_keeps_the_shape():
    small = bl.fit(bl.credibility(TABLE), experience(10), seed=1)
    table = rates_of(TABLE, "H->D")
    fitted = rates_of(small, "H->D")
    assert fitted[72 - 55] > 1.25 * max(fitted[62 - 55], fitted[80 - 55])
    assert 0.8 < (fitted / table).min() < (fitted / table).max() < 1.4


def test_claims_alone_keep_the_tables_other_rates():
    cells = experience(500).table
    fit = bl.fit(bl.credibility(TABLE), Counts(cells[cells["from"] == "D"]), seed=1)
    assert fit.converged and not fit.record.all_doubts
    assert rates_of(fit, "H->D") == pytest.approx(rates_of(TABLE, "H->D"), rel=1e-6)
    assert any("H->D, H->Dead are kept as given" in text for text in fit.warnings)


def test_data_without_deaths_are_doubted_only_if_the_death_rates_are_adjusted():
    cells = experience(500).table.query("`from` == 'D'")
    data = Counts(cells.assign(count=cells["count"].where(cells["to"] == "H", 0)))
    (doubt,) = bl.prior_fit(bl.credibility(TABLE), data, draws=2).record.all_doubts
    assert "unadjusted = ['D->Dead']" in doubt
    kept = bl.prior_fit(bl.credibility(TABLE, unadjusted=["D->Dead"]), data, draws=2)
    assert not kept.record.all_doubts
    assert any("the table's death rates stand" in text for text in kept.warnings)


def test_a_doubtful_table_makes_a_doubtful_fit(tmp_path):
    doubtful = table_fit(TABLE.model, TABLE.model.standard, DataInfo(doubts=["Per 1,000?"]))
    with pytest.warns(bl.ResultWarning, match="doubtful standard"):
        bl.fit(bl.credibility(doubtful), experience(10), seed=1).save(tmp_path / "fit.nc")
    fit = bl.load(tmp_path / "fit.nc")
    assert len(fit.record.all_doubts) == 1
    assert "doubtful" in bl.price(fit, bl.Life(age=65)).attrs["flag"]
    assert bl.prior_fit(bl.credibility(fit), experience(10)).record.doubts == fit.record.doubts


def test_episodes_are_split_at_the_tables_edges():
    stay = {"id": [1], "state": "D", "to": "H", "start_age": 70.5, "end_age": 72.0}
    found = bl.actual_vs_expected(TABLE, bl.read_episodes(pd.DataFrame(stay)), by=[])
    assert found["expected"][0] == pytest.approx((2 * 4 + 0.5 * 11 + 0.1 * 3) / 12)


@pytest.mark.parametrize("months", [3, 6])
def test_a_table_converted_to_a_wait_prices_that_wait_alike(months):
    model = with_wait(TABLE.model, months)
    converted = table_fit(model, model.standard, DataInfo())
    life, policy = bl.Life(age=65), bl.LTC(waiting_months=months)
    for result, name in [
        (lambda fit: bl.price(fit, life, policy), "ltc"),
        (lambda fit: bl.expectancy(fit, life), "life_expectancy"),
    ]:
        assert result(converted)[name].item() == pytest.approx(result(TABLE)[name].item(), rel=0.02)


def claims_after(months):
    cells = experience(100).table.query("duration_months != 0")
    return Counts(cells, DataInfo(qualifying_months=months))


def test_claims_after_a_wait_are_expected_as_often_as_they_outlast_it():
    found = bl.actual_vs_expected(TABLE, claims_after(4), by=[])
    rates = rows().query("55 <= age <= 95")
    exits = rates.query("duration_months == 0").groupby("age")["rate"].sum().to_numpy()
    expected = 100 * rates.query("to == 'D'")["rate"] @ np.exp(-exits * 4 / 12)
    assert found.set_index(["from", "to"]).loc[("H", "D"), "expected"] == pytest.approx(expected)
    assert any("converted to claims that last 4" in text for text in found.attrs["warnings"])
    prior = bl.prior_fit(bl.credibility(TABLE), claims_after(4))
    assert prior.model.standard == with_wait(TABLE.model, 4).standard


def test_a_table_of_another_wait_is_refused():
    model = with_wait(TABLE.model, 3)
    other = table_fit(model, model.standard, DataInfo())
    with pytest.raises(bl.InputError, match=r"lasted 3 months.*those that lasted 4"):
        bl.fit(bl.credibility(other), claims_after(4))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda cells: cells.assign(age=cells["age"] - 20), r"the age 35 is needed.*--ages"),
        (lambda cells: cells.drop(columns="age"), "depends on age"),
        (lambda cells: cells.drop(columns="duration_months"), "the counts none"),
        (lambda cells: cells[cells["duration_months"] != 4], "change at month 4, inside"),
    ],
)
def test_cells_that_the_table_has_no_one_rate_for_are_refused(change, message):
    with pytest.raises(bl.InputError, match=message):
        bl.fit(bl.credibility(TABLE), Counts(change(experience(10).table)))


def improving(year):
    return 0.1 * 0.9 ** (np.asarray(year) - 2010)


YEARS = np.arange(2010, 2020)
IMPROVING = table_fit(
    bl.MultiState(transitions=["H->Dead"]),
    RateTable.from_rows(
        {"from": "H", "to": "Dead", "year": YEARS, "rate": improving(YEARS)},
        name="improving",
        credit="A. Society",
    ),
    DataInfo(),
)


def deaths_in(years):
    cells = {"from": "H", "to": "Dead", "year": np.array(years, float)}
    return Counts(pd.DataFrame(cells | {"count": 1.0, "exposure": 1.0}))


def expected_of(fit, data):
    return bl.actual_vs_expected(fit, data, by=[])["expected"].item()


@pytest.mark.parametrize(
    "fitted_to", [None, (YEARS, None), (YEARS, 5), ([2010, 2015], None), ([2010, 2012], None)]
)
def test_cells_meet_the_table_in_their_own_years_whatever_the_fits_period(fitted_to):
    fit = IMPROVING
    if fitted_to:
        model = bl.credibility(IMPROVING, 1e-9, period=fitted_to[1])
        fit = bl.prior_fit(model, deaths_in(fitted_to[0]), draws=2)
    whole = improving(YEARS).sum()
    assert expected_of(fit, deaths_in(YEARS)) == pytest.approx(whole)
    assert expected_of(fit, deaths_in([2010, 2015])) == pytest.approx(whole / 5)
    said = bl.actual_vs_expected(fit, deaths_in([2010, 2015])).attrs["warnings"]
    assert any("a period of 5 years" in text for text in said)
    assert expected_of(fit, deaths_in([2010.5, 2011.5])) == pytest.approx(0.095 + 0.0855)
    months = np.round(2019 + np.arange(12) / 12, 3)
    assert expected_of(fit, deaths_in(months)) == pytest.approx(12 * improving(2019))


def test_stays_years_apart_are_not_taken_for_long_periods():
    stays = {"id": [1, 2], "state": "H", "to": "Dead", "start": [2010.1, 2014.1], "age": 70.1}
    episodes = bl.read_episodes(pd.DataFrame(stays | {"end": [2010.6, 2014.6]}))
    assert expected_of(IMPROVING, episodes) == pytest.approx(improving([2010, 2014]).sum() / 2)


def test_an_export_names_and_credits_the_table_that_was_adjusted():
    fit = bl.prior_fit(bl.credibility(IMPROVING), deaths_in(YEARS), draws=2)
    about = "\n".join(bl.export(fit, ages="70")["about"])
    assert "adjusting improving" in about
    assert "credit: A. Society" in about


def test_events_that_the_table_rules_out_are_refused():
    table = rows()
    never = basis(table.assign(rate=table["rate"].mask(table["age"] == 70, 0)))
    with pytest.raises(bl.InputError, match="is 0 where the data have events"):
        bl.fit(bl.credibility(never), experience(500))


def test_a_panel_needs_the_midpoint_likelihood():
    timeless = basis(rows().query("~(duration_months > 0)").drop(columns="duration_months"))
    panel = bl.simulate_panel(timeless, people=200, seed=1)
    with pytest.raises(bl.InputError, match="--likelihood midpoint"):
        bl.fit(bl.credibility(timeless), panel)
    assert bl.prior_fit(bl.credibility(timeless, likelihood="midpoint"), panel).cells


def test_simulated_lives_follow_the_table():
    counts = bl.simulate_counts(basis(rows(1.2)), people=5000, seed=1)
    found = bl.actual_vs_expected(TABLE, counts, by=[])
    assert (abs(found["ratio"] - 1.2) < 3 * 1.2 / np.sqrt(found["actual"])).all()
