"""Bands of duration fitted to dated stays and to counts."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import bayes_ltc as bl
from bayes_ltc.crosscheck import cross_check, mle
from bayes_ltc.datasets import insurer
from bayes_ltc.inference.multistate.resolve import resolve
from tests.made_up import banded
from tests.real_claims import EDGES, NURSING_HOME, nursing_home

STAY = ["id", "state", "to", "start_age", "end_age"]
EXITS = bl.MultiState(transitions=["D->Out"], disabled=["D"], healthy="D")


def by_band(firsts=(0, 3, 12), count=(50, 30, 10), exposure=(25, 40, 50)):
    cells = {"from": "D", "to": "Out", "duration_months": firsts}
    return bl.read_counts(pd.DataFrame(cells | {"count": count, "exposure": exposure}))


def test_maximum_likelihood_gives_each_band_its_crude_rate():
    found = mle(EXITS.replace(duration_months={"D": [3, 12]}), by_band()).table
    assert list(found["parameter"]) == ["intercept", "past_month_3", "past_month_12"]
    np.testing.assert_allclose(np.exp(found["estimate"].cumsum()), [2, 0.75, 0.2], rtol=1e-5)


def test_a_band_may_pool_those_of_the_data():
    found = mle(EXITS.replace(duration_months={"D": [12]}), by_band()).table
    np.testing.assert_allclose(np.exp(found["estimate"].cumsum()), [80 / 65, 0.2], rtol=1e-5)


def test_the_steps_are_those_of_a_poisson_regression(insurer_fit):
    cells = insurer_fit.cells.table.query("`from` == 'D' and to == 'H'")
    cells = cells.assign(**{f"m{m}": 1.0 * (cells["duration_months"] >= m) for m in EDGES})
    formula = "count ~ age + C(sex) + " + " + ".join(f"m{m}" for m in EDGES)
    theirs = smf.poisson(formula, cells, exposure=cells["exposure"]).fit(disp=0, maxiter=200)
    ours = mle(insurer_fit.model, insurer_fit.cells).table.query("`from` == 'D' and to == 'H'")
    steps = ours.set_index("parameter")["estimate"][[f"past_month_{m}" for m in EDGES]]
    np.testing.assert_allclose(steps, theirs.params[[f"m{m}" for m in EDGES]], atol=1e-4)


def test_the_posterior_covers_the_insurers_true_rates(insurer_fit):
    assert insurer_fit.converged and insurer_fit.record.kind == "episodes"
    assert not insurer_fit.record.all_doubts and not insurer_fit.record.notes
    life = bl.Life(age=80, sex="female", max_age=81)
    rates = bl.project(insurer_fit, life)["rate"].squeeze("attained_age")
    for move in ("D->H", "D->Dead"):
        for month in (0, *EDGES):
            drawn = np.log(rates.sel(transition=f"{move} from month {month}"))
            truth = np.log(insurer.true_rate(move, 80, True, month))
            assert abs(drawn.mean() - truth) < 3.5 * drawn.std()
    assert cross_check(insurer_fit).agrees


def test_a_fit_without_bands_says_that_the_data_contradict_it(markov_insurer_fit):
    (doubt,) = markov_insurer_fit.record.all_doubts
    assert "Exits from D depend on the time spent there" in doubt
    assert "--duration-months D=1,3,6,12,24" in doubt


def test_bands_too_wide_for_the_data_are_doubted():
    with pytest.warns(bl.ResultWarning, match="more than its bands allow.*D=1,3,6,12,24,36 "):
        bl.fit(bl.three_state(duration_months={"D": [12, 36]}), bl.example("insurer"))


def test_a_standard_is_used_only_under_its_own_wait():
    rates = {"H->D": 0.2, "D->H": [2.0, 0.3], "D->Dead": [0.5, 0.25]}
    whole, waited = (banded(rates, {"D": [6]}, qualifying_months=months) for months in (0, 3))
    counts = bl.simulate_counts(waited, people=200)
    assert resolve(bl.credibility(waited), counts)[0].qualifying_months == 3
    with pytest.raises(bl.InputError, match="may be for all disabilities"):
        resolve(bl.credibility(whole), counts)
    with pytest.raises(bl.InputError, match="no guide to that under another"):
        bl.credibility(whole, qualifying_months=3)


def test_short_claims_are_never_dropped_while_their_onsets_stay():
    rows = [(1, "H", "D", 70, 71), (1, "D", "H", 71, 71.1), (2, "H", "D", 70, 72)]
    stays = pd.DataFrame([*rows, (2, "D", "H", 72, 73)], columns=STAY)
    model = bl.three_state(qualifying_months=3, terms=[])
    with pytest.raises(bl.InputError, match="the data have shorter ones"):
        resolve(model, bl.read_episodes(stays, drop_invalid=True))
    read = bl.read_episodes(stays.assign(qualifying_months=3), drop_invalid=True)
    onsets = resolve(model, read)[1].table.query("to == 'D'")
    assert (onsets["count"].sum(), onsets["exposure"].sum()) == pytest.approx((1, 2))


def test_bands_fit_with_a_frailty():
    fit = bl.fit(bl.three_state("frailty", duration_months={"D": EDGES}), bl.example("insurer"))
    assert fit.converged and fit.posterior.sizes["period"] == 15
    assert cross_check(fit).agrees


def test_the_nursing_home_claim_has_its_reference_values(shared_data):
    """Independent values from a Poisson regression on age, sex and the same bands."""
    stays = bl.read_episodes(nursing_home(shared_data))
    fit = bl.fit(NURSING_HOME.replace(duration_months={"D": EDGES}), stays)
    lives = [
        bl.Life(age=83 + years, sex="female", months_in_state=12 * years, max_age=86)
        for years in range(3)
    ]
    values = bl.price(fit, lives, bl.LTC(monthly_benefit=1, waiting_months=0))["ltc"]
    np.testing.assert_allclose(values.mean(["chain", "draw"]), [10.45, 16.38, 10.47], rtol=0.05)
    assert fit.converged and not fit.record.all_doubts


def test_simulated_counts_by_band_give_their_rates_back():
    rates = {"H->D": 0.2, "D->H": [2.0, 0.3], "D->Dead": [0.5, 0.25]}
    truth = banded(rates, {"D": [2, 6]}, qualifying_months=3)
    counts = bl.simulate_counts(truth, people=20_000)
    model = truth.model.replace(qualifying_months=0)
    found = mle(model, counts)
    assert found.model.qualifying_months == 3
    table = found.table.sort_values(["parameter", "from", "to"])
    expected = np.log([0.5, 2.0, 0.2, 0.5, 0.15])
    assert (abs(table["estimate"] - expected) < 3.5 * table["se"]).all()


@pytest.mark.parametrize(
    ("edges", "message"),
    [
        ({"X": [3]}, "unknown state with exits 'X'"),
        ({"Dead": [3]}, "unknown state with exits 'Dead'"),
        ({"D": [6, 3]}, "whole months that increase"),
        ({"D": []}, "whole months that increase"),
        ({"D": [0.5]}, "valid integer"),
        ({"D": [90, 365]}, "months, not days"),
    ],
)
def test_edges_that_make_no_bands_are_refused(edges, message):
    with pytest.raises(bl.InputError, match=message):
        bl.three_state(duration_months=edges)


def test_data_that_cannot_tell_the_bands_are_refused():
    model = bl.three_state(duration_months={"D": [6]})
    with pytest.raises(bl.InputError, match="duration_months needs to know when each stay began"):
        resolve(model, bl.example("synthetic-panel"))
    with pytest.raises(bl.InputError, match="the counts have none"):
        resolve(model, bl.example("hrs-1998-2010"))
    with pytest.raises(bl.InputError, match=r"month 6 is inside .* start at 0, 3, 12"):
        resolve(EXITS.replace(duration_months={"D": [6]}), by_band())
    with pytest.raises(bl.InputError, match="claims end in a band that starts before month 3"):
        resolve(EXITS.replace(qualifying_months=3), by_band())


def test_bands_beyond_the_data_are_said_to_be_the_priors():
    counts = resolve(EXITS.replace(duration_months={"D": [3, 24]}), by_band())[1]
    assert "the prior alone decides how rates change at month 24" in counts.info.notes[-1]
    with pytest.warns(bl.ResultWarning, match="No stay in D is seen before month 3"):
        resolve(EXITS.replace(duration_months={"D": [3, 6]}), by_band(firsts=(3, 6, 12)))


def test_narrow_bands_are_tied_more_closely():
    wide, narrow = (
        bl.three_state(duration_months={"D": edges}) for edges in ([6, 12, 24], [11, 12, 13])
    )
    step = next(each for each in wide.coefficients if each.term == "past_month_12")
    assert wide.prior_of(step).sd == pytest.approx(0.7 * np.log(18 / 9) ** 0.5)
    assert narrow.prior_of(step).sd == pytest.approx(0.7 * np.log(12.5 / 11.5) ** 0.5)
