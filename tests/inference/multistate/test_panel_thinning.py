"""The cheap stand-ins for a large panel's likelihood, against the full one."""

import numpy as np
import pytest
from scipy import optimize

import bayes_ltc as bl
from bayes_ltc.inference.multistate import likelihoods, panel_thinning
from bayes_ltc.inference.multistate.parameters import Parameters, centred
from tests.inference.preparing import prepare
from tests.made_up import fit_with


def errors(data, slopes, periods):
    """Standard errors, from the curvature."""

    def gradient(point):
        return data.total(point.reshape(slopes.shape), np.zeros((len(slopes), periods)))[1].ravel()

    return np.sqrt(np.diag(np.linalg.inv(-optimize.approx_fprime(slopes.ravel(), gradient, 1e-7))))


def check_mode_and_width(prepared):
    free, full, point = (
        Parameters.of(prepared.model),
        prepared.panel.full,
        prepared.information.mode,
    )
    exact = free.mode(likelihoods.panel_segments, full, point, prepared.periods)
    assert len(prepared.sampled.years) < len(full.years) / 10
    assert np.abs(np.linalg.solve(exact.axes, point - exact.point)).max() < 0.1
    near, true = (errors(d, free.slopes(point), prepared.periods) for d in (prepared.sampled, full))
    np.testing.assert_allclose(near, true, 0.03)


def test_the_stand_in_moves_the_premium_by_under_half_a_percent(panel_fit):
    """Reweighting the draws to the full likelihood isolates the approximation."""
    fit = panel_fit.thin(600)
    prepared = prepare(fit.model, bl.example("synthetic-panel"), group=True)
    sampled, full = prepared.sampled, prepared.panel.full
    log_ratio = np.array(
        [
            full.log_probabilities(*draw).sum() - sampled.total(*draw)[0]
            for draw in zip(*centred(fit.model, fit.draws, prepared.periods), strict=True)
        ]
    )
    premium = bl.price(fit, bl.Life(age=65, sex="female"), bl.LTC())["ltc"].to_numpy().ravel()
    reweighted = np.average(premium, weights=np.exp(log_ratio - log_ratio.max()))
    assert reweighted == pytest.approx(premium.mean(), rel=0.005)
    assert fit.record.diagnostics.grouping_error == pytest.approx(log_ratio.std(), rel=0.5)


def test_a_frailty_fit_converges_and_covers_the_truth():
    truth = bl.published("sherris-wei-2021-three-state", "frailty", draws=1)
    fit = bl.fit(bl.three_state("frailty"), bl.simulate_panel(truth, people=5000, waves=5))
    assert fit.converged, fit.verdict
    assert fit.record.diagnostics.grouping_error is not None
    life = bl.Life(age=75, sex="male", year=2002)
    rates, true = (bl.project(each, life)["rate"].sel(attained_age=75) for each in (fit, truth))
    assert (
        abs(rates.mean(["chain", "draw"]) - true.squeeze()) < 4 * rates.std(["chain", "draw"])
    ).all()


def test_the_posterior_keeps_its_place_and_width_with_covariates_and_weights():
    table, rng = bl.example("synthetic-panel").table, np.random.default_rng(1)
    person = table["id"].astype(int).to_numpy()
    size = person.max() + 1
    table = table.assign(
        bmi=rng.normal(27, 4, size)[person],
        smoker=1 * (rng.random(size) < 0.1)[person],
        weight=rng.lognormal(0, 0.7, size)[person],
    )
    model = bl.three_state("trend", terms=["age", "female", "bmi", "smoker"])
    check_mode_and_width(prepare(model, bl.read_panel(table), group=True))


def test_it_keeps_them_when_stays_are_short():
    """The state at a visit then depends on the latest rates, not on the interval's mean."""
    model = bl.three_state(terms=["age", "female"])
    rates = {"H->D": 0.5, "D->H": 1.0, "H->Dead": 0.02, "D->Dead": 0.2}
    slopes = {"H->D": 0.1, "D->H": -0.05, "H->Dead": 0.1, "D->Dead": 0.07}
    truth = [[np.log(rates[t]) - 75 * slopes[t], slopes[t], 0] for t in model.transitions]
    panel = bl.simulate_panel(fit_with(model, [truth]), people=2000, waves=4)
    check_mode_and_width(prepare(model, panel, group=True))


def test_a_poor_stand_in_is_replaced_until_the_full_likelihood_agrees(monkeypatch, capsys):
    panel = bl.simulate_panel(bl.published("li-2017", "static"), people=1000, waves=4)
    corrected = panel_thinning.PanelLikelihood._corrected

    def too_sure(self, sample, mode, curving):
        good = corrected(self, sample, mode, curving)
        return good._replace(weights=3 * good.weights) if len(good.years) < 1100 else good

    settings = {"draws": 300, "tune": 150}
    right = bl.fit(bl.three_state(), panel, **settings)
    assert "again" not in capsys.readouterr().err
    monkeypatch.setattr(panel_thinning.PanelLikelihood, "_corrected", too_sure)
    fit = bl.fit(bl.three_state(), panel, **settings)
    assert "again on more of the panel" in capsys.readouterr().err
    np.testing.assert_allclose(fit.summary()["sd"], right.summary()["sd"], rtol=0.2)
