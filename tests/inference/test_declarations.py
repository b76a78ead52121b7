"""The model that `build` gives against the one that `fit` samples, which is tested with SciPy."""

import dataclasses
import warnings

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from pymc.model.transform.conditioning import change_value_transforms
from pymc.pytensorf import gradient
from pytensor.graph.traversal import ancestors

import bayes_ltc as bl
from bayes_ltc.inference.distributions import Scaled
from bayes_ltc.inference.leecarter.fast_declaration import report
from bayes_ltc.inference.leecarter.sampling import declarations
from bayes_ltc.inference.multistate.observed_panel import _Method
from bayes_ltc.inference.multistate.parameters import Parameters
from bayes_ltc.posterior.draws import label_draws
from bayes_ltc.posterior.hidden_draws import label_hidden
from tests.inference.preparing import prepare
from tests.inference.test_densities import TERMS, TIES

PYTHON = {"mode": "FAST_COMPILE"}


def plain(model, data):
    """From a point to the log density, and to each named variable's value."""
    built = bl.build(model, data)
    hinted = [each for each, how in built.rvs_to_transforms.items() if isinstance(how, Scaled)]
    built = change_value_transforms(built, dict.fromkeys(hinted))
    named = built.replace_rvs_by_values(built.deterministics)
    values = built.compile_fn(named, inputs=built.value_vars, on_unused_input="ignore", **PYTHON)
    names = [each.name for each in built.deterministics]
    terms = built.compile_logp(sum=False, **PYTHON)
    return (
        built,
        lambda point: sum(map(np.sum, terms(point))),
        lambda point: dict(zip(names, values(point), strict=True)),
    )


def assert_labelled_alike(built, values, posterior):
    for name, value in values.items():
        dims = built.named_vars_to_dims.get(name, ())
        assert posterior[name].dims[2:] == tuple(dims)
        assert all(posterior[dim].values.tolist() == list(built.coords[dim]) for dim in dims)
        np.testing.assert_allclose(value, posterior[name][0, 0], atol=1e-9)


def check_multi_state(model, data):
    prepared, rng = prepare(model, data, group=False), np.random.default_rng(0)
    declared = prepared.declare()
    model, fast = prepared.model, declared.model
    (built, density, named), fast_density = plain(model, data), fast.compile_logp(**PYTHON)
    free, gaps = Parameters.of(model), []
    for _ in range(3):
        values = {
            name: guess + 0.2 * scale * rng.standard_normal(np.shape(guess))
            for name, (guess, scale) in declared.start.items()
        }
        point = {fast.rvs_to_values[fast[name]].name: value for name, value in values.items()}
        tied = {"loading": "tied_loading"} if "tied_loading" in built.named_vars else {}
        own = {tied.get(name, name): value for name, value in point.items()}
        gaps.append(density(own) - fast_density(point))
    assert np.ptp(gaps) < 1e-6
    drawn = free.draws({name: value[None, None] for name, value in values.items()})
    posterior = label_draws(model, drawn, 1)
    if model.hidden:
        posterior.update(label_hidden(model, values["hidden"][None, None]))
    assert set(posterior) <= set(built.named_vars)
    assert_labelled_alike(built, named(own), posterior)


@pytest.mark.parametrize(
    "model",
    [
        bl.three_state("frailty"),
        bl.three_state("frailty", terms=TERMS, ties=TIES, transition_terms={"D->H": ["age"]}),
        bl.three_state("trend", overdispersion=True),
    ],
    ids=["frailty", "ties", "overdispersed"],
)
def test_counts_have_the_fast_density(model):
    check_multi_state(model, bl.example("synthetic-three-state"))


@pytest.mark.parametrize("overdispersion", [False, True])
def test_counts_that_are_not_whole_keep_their_fractions(overdispersion):
    table = bl.example("hrs-1998-2010").table
    data = bl.read_counts(
        table.assign(count=table["count"] * 0.37, exposure=table["exposure"] * 0.37)
    )
    check_multi_state(bl.three_state(overdispersion=overdispersion), data)


def test_dated_claims_with_bands_have_the_fast_density():
    check_multi_state(bl.three_state(duration_months={"D": [3, 12]}), bl.example("insurer"))


def test_an_adjustment_to_a_table_has_the_fast_density(hrs_fit, tmp_path, cli):
    hrs_fit.save(tmp_path / "fit.nc")
    assert cli("export", tmp_path / "fit.nc", "-o", tmp_path / "rates.csv").exit_code == 0
    model = bl.credibility(bl.read_rates(tmp_path / "rates.csv"))
    check_multi_state(model, bl.example("hrs-1998-2010"))


@pytest.mark.parametrize(
    "model",
    [
        bl.three_state("frailty"),
        bl.three_state("trend", likelihood="midpoint"),
        bl.three_state(misreport=["H->D", "D->H"], phases={"D": 2}),
    ],
    ids=["frailty", "midpoint", "hidden"],
)
def test_a_weighted_panel_has_the_fast_density(model, few_people):
    table = few_people.table
    weight = table["id"].map(dict(zip(table["id"].unique(), np.arange(120) % 3, strict=True)))
    check_multi_state(model, bl.read_panel(table.assign(weight=weight)))


def test_numba_calls_a_panels_likelihood_without_a_warning(few_people):
    built = bl.build(bl.three_state(), few_people)
    (op,) = {
        each.owner.op for each in ancestors([built.logp()]) if isinstance(each.owner_op, _Method)
    }
    inputs, values = [pt.dmatrix(), pt.dmatrix()], [np.full((4, 3), -0.1), np.zeros((4, 1))]
    with warnings.catch_warnings(action="error"):
        compiled = pytensor.function(inputs, op(*inputs), mode="NUMBA")(*values)
    np.testing.assert_array_equal(compiled, op.method(*values))


def test_the_gradient_of_some_peoples_likelihood_is_its_slope(few_people):
    built, rng = bl.build(bl.three_state("frailty"), few_people), np.random.default_rng(0)
    (by_person,) = built.logp([built["records"]], sum=False)
    total = (by_person * rng.random(120)).sum()
    both = built.compile_fn([total, gradient(total, built.value_vars)], **PYTHON)
    point = {name: rng.normal(value, 0.3) for name, value in built.initial_point().items()}
    step = {each.name: rng.normal(0, 1e-6, point[each.name].shape) for each in built.value_vars}
    up, down = (both({k: point[k] + sign * step[k] for k in point})[0] for sign in (1, -1))
    assert (up - down) / 2 == pytest.approx(both(point)[1] @ np.hstack([*step.values()]), rel=1e-5)


@pytest.mark.parametrize(
    ("settings", "scale"),
    [
        ({"health_break": 2014}, 1.0),
        ({"overdispersion": False, "health_form": "level"}, 1.0),
        ({"cohort": True, "joint_sexes": True, "shock_years": [2016]}, 0.37),
    ],
    ids=["break", "level", "cohorts of joint sexes, not whole"],
)
def test_lee_carter_has_the_fast_density(settings, scale, few_cells):
    model, rng = bl.lee_carter(**settings), np.random.default_rng(0)
    scaled = {name: getattr(few_cells, name) * scale for name in ("mortality", "health")}
    data = dataclasses.replace(few_cells, **scaled)
    built, density, named = plain(model, data)
    groups = [
        (*each[1:], each[3].model.compile_logp(**PYTHON)) for each in declarations(model, data)
    ]
    gaps = []
    for _ in range(3):
        total, own, shown = 0.0, {}, {}
        for surface, parts, declared, fast_density in groups:
            fast = declared.model
            values = {k: rng.normal(guess, 0.01) for k, (guess, _) in declared.start.items()}
            values |= {k: v / 100 for k, v in values.items() if k.endswith(("walk", "drift"))}
            total += fast_density({fast.rvs_to_values[fast[k]].name: v for k, v in values.items()})
            own |= {k: v for k, v in values.items() if k == "correlation"}
            for sex, part in parts.items():
                own |= {f"{sex}_{surface}::{k}": v for k, v in part.own(values).items()}
                drawn = {k: np.asarray(v)[None, None] for k, v in part.own(values).items()}
                shown[sex, surface] = report(part, drawn)
        if model.joint_sexes:
            walks = [own.pop(f"{sex}_mortality::walk") for sex in ("female", "male")]
            own["mortality_walk"] = np.column_stack(walks)
        point = {built.rvs_to_values[built[name]].name: value for name, value in own.items()}
        gaps.append(density(point) - total)
    assert np.ptp(gaps) < 1e-5
    for (sex, _), posterior in shown.items():
        for name in posterior:
            assert built.named_vars_to_dims[name] == ("sex", *posterior[name].dims[2:])
            ours = named(point)[name][built.coords["sex"].index(sex)]
            np.testing.assert_allclose(ours, posterior[name][0, 0], atol=1e-12)


def test_replacing_a_slope_keeps_the_rates_at_the_reference_age():
    built = bl.build(bl.three_state(terms=["age", "age^2"]), bl.example("hrs-1998-2010"))
    centred = np.linspace(-0.3, 0.3, 12)
    changed = pm.do(built, {"coefficient": centred, "age": np.full(4, 0.05)})
    intercept, age, square = (pm.draw(changed[k], **PYTHON) for k in ("intercept", "age", "age^2"))
    np.testing.assert_allclose(intercept + 75 * age + 75**2 * square, centred[:4], atol=1e-9)
