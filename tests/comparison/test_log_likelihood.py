"""Pointwise log-likelihoods against SciPy, constants included."""

import dataclasses
import itertools

import numpy as np
import pytest
import xarray as xr
from scipy import linalg, special, stats

import bayes_ltc as bl
from bayes_ltc.datasets.examples import open_data
from bayes_ltc.spec.sources import DataSource


def last_draw(fit, data=None):
    tree = bl.log_likelihood(fit, data, draws=8).isel(chain=-1, draw=-1, missing_dims="ignore")
    return tree["posterior"].to_dataset(), tree["log_likelihood"]["observed"]


def expected_counts(draw, cells, model):
    at = draw.sel(transition=cells["from"] + "->" + cells["to"])
    log_rate = at["intercept"].values + at["age"].values * cells["age"].values
    log_rate += at["female"].values * (cells["sex"].values == "female")
    if model.variant == "frailty":
        log_rate += at["trend"].values * (1 + (cells["year"].values - 1998) / 2)
        log_rate += at["loading"].values * draw["frailty"].sel(period=cells["year"].values).values
    return np.exp(log_rate) * cells["exposure"].values


@pytest.mark.parametrize("name", ["hrs_fit", "three_state_fit"])
def test_poisson_cells(name, request):
    fit = request.getfixturevalue(name)
    draw, cells = last_draw(fit)
    assert cells["count"].sum() == fit.cells.table["count"].sum()
    mean = expected_counts(draw, cells, fit.model)
    np.testing.assert_allclose(cells, stats.poisson.logpmf(cells["count"], mean), rtol=1e-9)


def test_negative_binomial_cells(overdispersed_fit):
    draw, cells = last_draw(overdispersed_fit)
    mean, size = expected_counts(draw, cells, overdispersed_fit.model), draw["dispersion"] ** -2
    reference = stats.nbinom.logpmf(cells["count"], size.item(), size.item() / (size.item() + mean))
    np.testing.assert_allclose(cells, reference, rtol=1e-9)


def predictor(draw, cells, surface):
    where = {"sex": cells["sex"].values, f"{surface}_age": cells["age"].values}
    where[f"{surface}_year"] = cells["year"].values
    at = draw.sel({name: xr.Variable("cell", values) for name, values in where.items()})
    return (at[f"{surface}_level"] + at[f"{surface}_response"] * at[f"{surface}_index"]).values, at


def test_lee_carter_cells(lee_carter_fit):
    draw, cells = last_draw(lee_carter_fit)
    deaths, health = (cells[cells["surface"] == name] for name in ("mortality", "health"))
    assert (len(deaths), len(health)) == (2 * 51 * 30, 2 * 36 * 30)
    log_rate, at = predictor(draw, deaths, "mortality")
    size, mean = at["mortality_dispersion"].values ** -2, np.exp(log_rate) * deaths["exposure"]
    reference = stats.nbinom.logpmf(deaths["count"], size, size / (size + mean))
    np.testing.assert_allclose(deaths, reference, rtol=1e-8)
    share = special.expit(predictor(draw, health, "health")[0])
    np.testing.assert_allclose(health, stats.binom.logpmf(health["count"], 400, share), rtol=1e-9)


def test_the_level_form_with_a_break_is_a_normal_density_of_the_count(lee_carter_fit):
    posterior = lee_carter_fit.posterior.copy()
    posterior["health_level"] = special.expit(posterior["health_level"])
    posterior["health_index"] = posterior["health_index"] / 10
    posterior["health_break"] = 0.01 + 0 * posterior["health_drift"]
    idata = lee_carter_fit.idata.copy()
    idata["posterior"] = posterior
    model = bl.lee_carter(health_form="level", health_break=2000)
    draw, cells = last_draw(dataclasses.replace(lee_carter_fit, model=model, idata=idata))
    health = cells[(cells["surface"] == "health") & (cells["sex"] == "male")]
    share = predictor(draw, health, "health")[0] + 0.01 * (health["year"].values < 2000)
    counts = health["count"].values.reshape(36, 30)
    pooled = np.repeat((counts.sum(axis=1) + 20 * counts.mean() / 400) / (30 * 400 + 20), 30)
    reference = stats.norm.logpdf(counts.ravel(), 400 * share, np.sqrt(400 * pooled * (1 - pooled)))
    np.testing.assert_allclose(health, reference, rtol=1e-9)


def person_by_expm(draw, visits):
    states, total = ["H", "D", "Dead"], 0.0
    female = visits["sex"].iloc[0] == "female"

    def generator(age):
        rates = np.exp(draw["intercept"] + draw["age"] * age + draw["female"] * female)
        matrix = np.zeros((3, 3))
        for name, rate in zip(draw["transition"].values, rates.values, strict=True):
            matrix[tuple(states.index(end) for end in name.split("->"))] = rate
        return matrix - np.diag(matrix.sum(axis=1))

    for before, after in itertools.pairwise(visits.itertuples()):
        cuts = [before.age, *np.arange(np.floor(before.age) + 1, after.age), after.age]
        chances = np.eye(3)[states.index(before.state)]
        for age, length in zip(cuts, np.diff(cuts), strict=False):
            chances = chances @ linalg.expm(generator(np.floor(age)) * length)
        dying = chances @ generator(np.floor(cuts[-2]))[:, 2]
        total += np.log(dying if after.state == "Dead" else chances[states.index(after.state)])
    return total


def test_people_of_a_panel(small_panel_fit, small_panel):
    draw, people = last_draw(small_panel_fit, small_panel)
    assert len(people) == 400
    chosen = small_panel.table[small_panel.table["id"].astype(int) % 25 == 0]
    assert set(chosen["state"]) == {"H", "D", "Dead"}
    for person, visits in chosen.groupby("id"):
        assert people.sel(person=person) == pytest.approx(person_by_expm(draw, visits), rel=1e-7)


def test_a_panel_is_read_again_from_its_file_unless_that_has_changed(small_panel, tmp_path):
    path = tmp_path / "panel.csv"
    table = small_panel.table.drop(columns="wave")
    table.to_csv(path, index=False)
    fit = bl.fit(
        bl.three_state(), open_data(DataSource(path=str(path)), bl.three_state()), draws=20, tune=50
    )
    assert bl.log_likelihood(fit)["log_likelihood"].sizes["person"] == 400
    table[table["id"] != "7"].to_csv(path, index=False)
    with pytest.raises(bl.InputError, match="has changed since the fit"):
        bl.log_likelihood(fit)
    path.unlink()
    with pytest.raises(bl.InputError, match="needs the original data"):
        bl.log_likelihood(fit)


def test_only_the_data_that_were_fitted_will_do(hrs_fit, standard):
    with pytest.raises(bl.InputError, match="needs the data that were fitted"):
        bl.log_likelihood(hrs_fit, bl.simulate_counts(standard, people=50))
    with pytest.raises(bl.InputError, match="not a published set"):
        bl.log_likelihood(standard)
