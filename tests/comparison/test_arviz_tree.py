import arviz as az
import matplotlib.pyplot as plt
import numpy as np
import pytest
from arviz_stats.base import array_stats
from scipy.special import softmax

import bayes_ltc as bl
from bayes_ltc.comparison.sensitivity import _distance, _sensitivity
from tests.posterior.test_storage import STORED

pytestmark = pytest.mark.filterwarnings("ignore:Estimated shape", "ignore:DataTree.ds")


@pytest.fixture(scope="module")
def trees(hrs_fit, small_panel_fit, small_panel, lee_carter_fit):
    fits = {
        "counts": (hrs_fit, None),
        "panel": (small_panel_fit, small_panel),
        "surfaces": (lee_carter_fit.thin(400), None),
    }
    yield {name: (fit, data, bl.to_arviz(fit, data)) for name, (fit, data) in fits.items()}
    plt.close("all")


FAMILIES = pytest.mark.parametrize("family", ["counts", "panel", "surfaces"])


@FAMILIES
def test_arviz_finds_the_sensitivities_that_we_report(trees, family):
    fit, data, tree = trees[family]
    life = bl.Life(age=70, sex="male")
    years = bl.expectancy(fit, life)[["life_expectancy"]]
    ours = bl.prior_sensitivity(fit, data, result=years).iloc[0]
    tree = tree.copy()
    tree["posterior"] = years.reset_coords(drop=True)
    theirs = az.psense_summary(tree, round_to=6).iloc[0]
    values = years["life_expectancy"].to_numpy().ravel()
    for name in ("prior", "likelihood"):
        (logs,) = tree[f"log_{name}"].data_vars.values()
        total = logs.to_numpy().reshape(len(values), -1).sum(axis=1)
        assert ours[name] == pytest.approx(_sensitivity(values[None], total).item())
        # ArviZ first smooths the tails of the weights, which is the whole of the difference.
        smoothed = [
            _distance(values, softmax(array_stats.power_scale_lw(total, alpha=power, axis=0)))
            / abs(np.log2(power))
            for power in (0.99, 1.01)
        ]
        assert theirs[name] == pytest.approx(np.mean(smoothed), abs=2e-6)


@FAMILIES
def test_replicates_have_the_means_of_actual_against_expected(trees, family):
    fit, data, tree = trees[family]
    table = bl.actual_vs_expected(fit, data, by=[])
    totals = tree["posterior_predictive"]["observed"].sum(tree["observed_data"]["observed"].dims)
    assert tree["observed_data"]["observed"].sum() == pytest.approx(table["actual"].sum())
    assert abs(totals.mean() - table["expected"].sum()) < 4 * totals.std() / np.sqrt(totals.size)
    assert totals.std() > np.sqrt(table["expected"].sum())


@FAMILIES
def test_arviz_draws_its_plots(trees, family):
    fit, _, tree = trees[family]
    drawn = [az.plot_ppc_dist(tree, kind="ecdf", num_samples=3), az.plot_energy(fit.idata)]
    drawn.append(az.plot_trace(tree, var_names=list(fit.posterior)[-1:]))
    assert all(each.viz["figure"].item().axes[0].has_data() for each in drawn)


def test_arviz_ranks_fits_as_compare_does(hrs_fit, curved_fit, trees):
    fits = {"straight": hrs_fit, "curved": curved_fit}
    theirs = az.compare({name: bl.to_arviz(fit) for name, fit in fits.items()}, round_to="none")
    ours = bl.compare(fits).set_index("model")
    assert list(theirs.index) == list(ours.index)
    np.testing.assert_allclose(theirs["elpd"], ours["elpd"], atol=0.1)
    for family in ("panel", "surfaces"):
        fit, data, tree = trees[family]
        assert az.loo(tree).elpd == pytest.approx(az.loo(bl.log_likelihood(fit, data)).elpd)


def test_a_stored_lee_carter_fit_has_one_energy_and_keeps_its_parts():
    statistics = bl.load(STORED / "synthetic-lee-carter.nc").idata["sample_stats"]
    np.testing.assert_allclose(statistics["energy"], statistics["part_energy"].sum("part"))


def test_rates_that_were_not_fitted_are_refused(standard):
    with pytest.raises(bl.InputError, match="to_arviz needs a fit to data"):
        bl.to_arviz(standard)
