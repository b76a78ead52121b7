"""Misreported states and phases in the likelihood of panels."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize
from scipy.linalg import expm

import bayes_ltc as bl
from bayes_ltc.inference.multistate.parameters import Parameters
from tests import made_up
from tests.inference.multistate.test_panel_likelihood import VISITS, check_gradients, segments_of

MISREPORTS = ["H->M", "H->D", "D->H", "MD->D", "D->MD"]


def by_scipy(visits, model, slopes, shocks, hidden):
    """Every person's likelihood given the first record, a tenth of a year at a time."""
    states = [*model.states, *(f"{state} long" for state in model.phases)]
    true, at = [*model.states, *model.phases], states.index
    read = np.zeros((len(model.states),) * 2) + np.eye(len(model.states))
    for name in model.misreport:
        read[tuple(map(at, name.split("->")))] = np.exp(hidden[f"misreport[{name}]"])
    read = (read / read.sum(axis=1, keepdims=True))[list(map(at, true))]

    def generator(rates):
        matrix = np.zeros((len(states),) * 2)
        for name, (source, to), rate in zip(model.transitions, model.pairs, rates, strict=True):
            matrix[at(source), at(to)] = rate * np.exp(hidden.get(f"short_stay[{name}]", 0))
            if source in model.phases:
                matrix[at(f"{source} long"), at(to)] = rate
                matrix[at(source), at(f"{source} long")] = np.exp(hidden[f"settling[{source}]"])
        return matrix - np.diag(matrix.sum(axis=1))

    def log_share(name, age, female):
        values = {"": 1, ": age": age - 75, ": female": female}
        return sum(hidden.get(f"at_entry[{name}{term}]", 0) * x for term, x in values.items())

    total = 0.0
    for _, rows in visits.groupby("id"):
        first = rows.iloc[0]
        entry = np.floor(first["age"]), first["sex"] == "female"
        shares = [
            sum(log_share(n, *entry) for n in {*pair}) for pair in zip(states, true, strict=True)
        ]
        seen = (
            np.equal(true, first["state"]) if model.true_at_entry else read[:, at(first["state"])]
        )
        chance = np.exp(shares) * seen / (np.exp(shares) @ seen)
        for (_, before), (_, visit) in zip(rows.iterrows(), rows.iloc[1:].iterrows(), strict=False):
            if before["state"] in model.states:
                weight = before["weight"]
            for time in np.arange(before["year"] + 0.05, visit["year"], 0.1):
                age, period = np.floor(first["age"] + time - first["year"]), int((time - 2000) // 2)
                terms = [1, age - 75, entry[1], period - 1]
                matrix = generator(np.exp(slopes @ terms + shocks[:, period]))
                chance = chance @ expm(matrix / 10)
            named = model.live_states if visit["state"] == "alive" else visit["state"].split("|")
            dated = visit["state"] == "Dead" and visit["exact"]
            chance = chance * (
                matrix[:, at("Dead")] if dated else read[:, list(map(at, named))].sum(1)
            )
            total += weight * np.log(chance.sum())
            chance /= chance.sum()
    return total


@pytest.mark.parametrize(
    "settings",
    [
        {"misreport": MISREPORTS},
        {"misreport": MISREPORTS, "true_at_entry": True},
        {"phases": {"D": 2, "M": 2}},
        {"misreport": ["M->H", "D->MD"], "phases": {"D": 2}},
    ],
    ids=["misreports", "true at entry", "phases", "both"],
)
def test_the_likelihood_matches_scipy_and_its_gradient_finite_differences(settings):
    # These weights have a mean of 1 over the intervals that begin in a recorded state.
    visits = VISITS.assign(weight=[0.5, 2, 9, 9, 1.5, 9, 9, 0.75, 9, 0.25, 9])
    model = bl.five_state("frailty", origin=2000, period=2, **settings)
    model, intervals, periods = segments_of(model, bl.read_panel(visits))
    free, rng = Parameters.of(model).with_hidden(), np.random.default_rng(1)
    point = rng.normal(free.mean, free.sd / 2)
    slopes, shocks = free.slopes(point), rng.normal(0, 0.2, (12, periods))
    hidden, data = dict(zip(free.labels, point, strict=True)), intervals.in_full()[0]
    expected = by_scipy(visits, model, slopes[:12], shocks, hidden)
    assert data.total(slopes, shocks)[0] == pytest.approx(expected, abs=1e-8)
    assert data.log_probabilities(slopes, shocks).sum() == pytest.approx(expected, abs=1e-8)
    check_gradients(data, slopes, shocks)


def test_without_wrong_answers_weights_by_wave_act_as_in_the_plain_model():
    table = bl.simulate_panel(made_up.misreported(0, 0), people=200, waves=5).table
    panel = bl.read_panel(table.assign(weight=table["wave"].map({1: 0, 2: 1, 3: 3, 4: 0, 5: 1})))
    slopes, calm = np.tile([-2.0, 0.05, 0.1], (4, 1)), np.zeros((4, 1))
    plain = segments_of(bl.three_state(), panel)[1].in_full()[0]
    hidden = segments_of(made_up.misreported().model, panel)[1].in_full()[0]
    never = np.vstack([slopes, [[-40, 0, 0], [-40, 0, 0], [0, 0, 0]]])
    for merged in (False, True):
        one, other = (
            each.part(np.arange(len(each.weights)), np.ones(1), merged=merged)
            for each in (plain, hidden)
        )
        assert other.total(never, calm)[0] == pytest.approx(one.total(slopes, calm)[0], abs=1e-8)


def test_fast_exits_over_long_gaps_match_the_formula_for_two_phases():
    years = np.linspace(0.1, 5, 50)
    rows = [(at, 80 + gap, "D") for at, last in enumerate(years) for gap in (0, last)]
    model = bl.MultiState(transitions=["D->Dead"], terms=[], phases={"D": 2})
    panel = bl.read_panel(pd.DataFrame(rows, columns=["id", "age", "state"]))
    data = segments_of(model, panel)[1].in_full()[0]
    # Exits are 0.5 a year when long and 6 when short, settling is 4, and half start in each.
    slopes, calm = np.log([[0.5], [12], [4], [1]]), np.zeros((1, 1))
    long, short = np.exp(-0.5 * years), np.exp(-10 * years)
    staying = (long + short + 4 / 9.5 * (long - short)) / 2
    assert data.total(slopes, calm)[0] == pytest.approx(np.log(staying).sum(), abs=1e-10)
    check_gradients(data, slopes, calm)


CAV = bl.MultiState(
    transitions=["1->2", "1->4", "2->3", "2->4", "3->4"],
    terms=[],
    misreport=["1->2", "2->1", "2->3", "3->2"],
    true_at_entry=True,
)
MSM_RATES = [0.089627, 0.04136, 0.25869, 0.03326, 0.30763]
MSM_CHANCES = [0.026906, 0.17491, 0.063173, 0.115099]


def test_the_maximum_on_cav_is_that_of_msm(cav):
    data = segments_of(CAV, cav)[1].in_full()[0]

    def objective(point):
        value, gradient, _ = data.total(point[:, None].copy(), np.zeros((5, 1)))
        return -2 * value, -2 * gradient.ravel()

    best = optimize.minimize(objective, np.full(9, -2.0), jac=True)
    assert best.fun == pytest.approx(3933.7379, abs=1e-4)
    np.testing.assert_allclose(np.exp(best.x[:5]), MSM_RATES, rtol=2e-3)


def test_the_posterior_on_cav_agrees_with_msm(cav):
    fit = bl.fit(CAV, cav)
    assert fit.converged
    for name, msm in {"intercept": np.log(MSM_RATES), "misreport": MSM_CHANCES}.items():
        draws = fit.posterior[name]
        assert (abs(draws.median(["chain", "draw"]) - msm) < draws.std(["chain", "draw"]) / 2).all()


def test_a_recovery_that_the_model_lacks_needs_a_misreport(cav):
    with pytest.raises(bl.InputError, match=r"impossible transition.*misreport"):
        bl.fit(CAV.replace(misreport=["1->2"]), cav)


@pytest.mark.parametrize("truth", [made_up.misreported(), made_up.phased()], ids=["wrong", "short"])
def test_fits_converge_at_the_defaults_and_cover_the_premium_and_the_claim(truth):
    fit = bl.fit(truth.model, bl.simulate_panel(truth, people=8000, waves=7))
    assert fit.converged, fit.verdict
    for life in (bl.Life(age=65, sex="female"), bl.Life(age=80, sex="female", state="D")):
        # Two models and two lives make four intervals, which are to hold together at 95%.
        lower, upper = np.quantile(bl.price(fit, life, bl.LTC())["ltc"], [0.05 / 8, 1 - 0.05 / 8])
        assert lower < bl.price(truth, life, bl.LTC())["ltc"].item() < upper


def test_data_that_show_no_sequence_of_records_are_refused():
    model = bl.three_state(phases={"D": 2})
    with pytest.raises(bl.InputError, match="need a panel"):
        bl.fit(model, bl.example("hrs-1998-2010"))
    with pytest.raises(bl.InputError, match="exact dates a move for person c"):
        dated = VISITS[VISITS["id"] == "c"].iloc[[0, 2]].assign(state=["D", "H"], exact="yes")
        bl.fit(model, bl.read_panel(dated))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"misreport": ["H->Dead"]}, "unknown live state 'Dead'"),
        ({"misreport": ["H->D", "H -> D"]}, "twice"),
        ({"phases": {"Dead": 2}}, "state with exits"),
        ({"phases": {"D": 3}}, "phases"),
        ({"true_at_entry": True}, "no effect without misreport"),
        ({"phases": {"D": 2}, "likelihood": "midpoint"}, "the midpoint likelihood"),
        ({"phases": {"D": 2}, "duration_months": {"D": [3]}}, "duration_months"),
    ],
)
def test_settings_that_cannot_work_are_refused(settings, message):
    with pytest.raises(bl.InputError, match=message):
        bl.three_state(**settings)
