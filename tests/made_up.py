"""Fits with known values, for testing everything downstream of sampling."""

import numpy as np
import xarray as xr

import bayes_ltc as bl
from bayes_ltc.posterior.draws import Draws, label_draws
from bayes_ltc.posterior.hidden_draws import label_hidden
from bayes_ltc.posterior.record import Record


def fit_with(model, coefficients, loading=None, frailty=None, hidden=None, **record):
    """``coefficients`` is (draw, transition, term), on the raw scale.

    ``hidden`` has values by label, as {"misreport[H->D]": 0.02}; those of at_entry default to 0.
    """
    coefficients = np.asarray(coefficients, dtype=float)
    draws = Draws(
        coefficients,
        np.zeros(coefficients.shape[:2]) if loading is None else np.asarray(loading, float),
        np.zeros((len(coefficients), 0)) if frailty is None else np.asarray(frailty, float),
    )
    posterior = label_draws(model, draws, 1)
    posterior.update(label_hidden(model, np.zeros((1, len(coefficients), len(model.hidden)))))
    for each in model.hidden:
        if each.variable != "at_entry" or each.label in hidden:
            posterior[each.variable].loc[:, :, each.key] = hidden[each.label]
    tree = xr.DataTree.from_dict({"posterior": posterior})
    return bl.Fit(model, tree, Record(**{"kind": "counts", **record}))


def constant_rates(*draws, **record):
    """A model whose rates never change; each draw is {"H->D": rate, ...}."""
    disabled = ["D"] if any("D" in name.split("->") for name in draws[0]) else []
    model = bl.MultiState(transitions=list(draws[0]), disabled=disabled, terms=[])
    return fit_with(model, np.log([[[rate] for rate in draw.values()] for draw in draws]), **record)


def _three_states(at_75, hidden, draws, **settings):
    """Rates for a man aged 75, with the usual slopes by age and sex."""
    slopes = {"H->D": (0.08, 0.2), "D->H": (-0.03, 0.0), "H->Dead": (0.09, -0.45)}
    slopes["D->Dead"] = (0.06, -0.35)
    model = bl.MultiState(transitions=list(slopes), disabled=["D"], **settings)
    values = [[np.log(at_75[name]) - 75 * age, age, sex] for name, (age, sex) in slopes.items()]
    return fit_with(model, [values] * draws, hidden=hidden)


def misreported(false_positive=0.02, false_negative=0.1, draws=1, **settings):
    """A synthetic truth in three states, whose panels have wrong answers."""
    rates = {"H->D": 0.035, "D->H": 0.12, "H->Dead": 0.035, "D->Dead": 0.2}
    hidden = {"misreport[H->D]": false_positive, "misreport[D->H]": false_negative}
    return _three_states(rates, hidden, draws, misreport=["H->D", "D->H"], **settings)


def phased(settling=0.7, recovery=15.0, death=2.0, misreport=None, draws=1, **settings):
    """A synthetic truth whose short stays in D end these many times as fast as its long ones.

    ``misreport`` adds wrong answers, as {"H->D": 0.02}.
    """
    rates = {"H->D": 0.07, "D->H": 0.05, "H->Dead": 0.03, "D->Dead": 0.17}
    hidden = {"settling[D]": settling, "short_stay[D->H]": recovery, "short_stay[D->Dead]": death}
    hidden |= {f"misreport[{name}]": chance for name, chance in (misreport or {}).items()}
    settings |= {"phases": {"D": 2}, "misreport": list(misreport or ())}
    return _three_states(rates, hidden, draws, **settings)


def lee_carter_with(rates, shares=None, ages=None, drift=0.0, volatility=0.0, draws=1, **model):
    """Women in 2000-2002 with these rates by age, and the same change at every age after."""
    ages = np.arange(len(rates)) if ages is None else np.asarray(ages)
    levels = {"mortality": np.log(rates)}
    if shares is not None:
        shares = np.asarray(shares)
        logit = model.get("health_form", "logit") == "logit"
        levels["health"] = np.log(shares / (1 - shares)) if logit else shares
    posterior = xr.Dataset()
    for name, level in levels.items():
        age, year, count = f"{name}_age", f"{name}_year", len(level)
        posterior.coords.update({age: ages[:count], year: [2000, 2001, 2002]})
        posterior[f"{name}_level"] = age, level
        posterior[f"{name}_response"] = age, np.full(count, 1 / count)
        posterior[f"{name}_index"] = year, np.zeros(3)
        posterior[f"{name}_drift"] = drift * count
        posterior[f"{name}_volatility"] = volatility * count
    posterior = posterior.expand_dims(chain=[0], draw=np.arange(draws), sex=["female"])
    tree = xr.DataTree.from_dict({"posterior": posterior})
    return bl.Fit(bl.lee_carter(**model), tree, Record(kind="surfaces", sexes=["female"]))


def generator(model, rates):
    """The dense generator matrix, for SciPy's exponential."""
    matrix = np.zeros((len(model.states),) * 2)
    for (source, target), rate in zip(model.pairs, rates, strict=True):
        matrix[model.states.index(source), model.states.index(target)] = rate
    return matrix - np.diag(matrix.sum(axis=1))


def banded(rates, edges, **settings):
    """One draw whose rates depend on duration alone: {"H->D": 0.1, "D->H": [3, 1, 0.2], ...}."""
    settings = {"disabled": ["D"], "terms": [], "duration_months": edges} | settings
    model = bl.MultiState(transitions=list(rates), **settings)
    values = np.zeros((1, len(rates), len(model.all_terms)))
    for row, (transition, by_band) in enumerate(rates.items()):
        places = [model.all_terms.index(term) for term in model.terms_of(transition)]
        values[0, row, places] = np.diff(np.log(np.atleast_1d(by_band)), prepend=0.0)
    return fit_with(model, values)


def with_steps(fit, edges, steps, draws=1):
    """A fit's first draws with bands added: ``steps`` has each transition's log steps."""
    model = fit.model.replace(duration_months=edges)
    old = fit.draws._replace(**{k: v[:draws] for k, v in fit.draws._asdict().items()})
    values = np.zeros((len(old.coefficients), len(model.transitions), len(model.all_terms)))
    values[..., [model.all_terms.index(term) for term in fit.model.all_terms]] = old.coefficients
    for transition, own in steps.items():
        places = [model.all_terms.index(t) for t in model.terms_of(transition) if t in model.steps]
        values[:, model.transitions.index(transition), places] = own
    return fit_with(model, values, old.loading, old.frailty, years=fit.record.years)
