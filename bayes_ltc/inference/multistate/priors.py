"""Priors at work: drawing from them, and centring them on an earlier fit."""

from typing import Any

import numpy as np
import xarray as xr

from bayes_ltc.data.counts import Counts
from bayes_ltc.data.episodes import Episodes
from bayes_ltc.data.panel import Panel
from bayes_ltc.inference.multistate.adjustment import with_wait
from bayes_ltc.inference.multistate.parameters import Parameters, centred
from bayes_ltc.inference.multistate.resolve import observed_periods, period_count, resolve
from bayes_ltc.posterior.design import period_index, period_start
from bayes_ltc.posterior.draws import label_draws
from bayes_ltc.posterior.fit import Fit, doubts_of_standard
from bayes_ltc.posterior.hidden_draws import label_hidden
from bayes_ltc.posterior.record import Record
from bayes_ltc.posterior.storage import cell_groups
from bayes_ltc.spec.errors import InputError, listing, warn
from bayes_ltc.spec.hidden import SETTLING, SHORT_STAY
from bayes_ltc.spec.limits import MAX_DRAWS, check_limit
from bayes_ltc.spec.multistate import MultiState
from bayes_ltc.spec.priors import Normal


def prior_fit(
    model: MultiState,
    data: Counts | Panel | Episodes | None = None,
    *,
    draws: int = 1000,
    seed: int = 0,
) -> Fit:
    """Draws from a multi-state model's prior, usable wherever a fit is.

    Pass it to `expectancy` or `price` to see what the priors imply. ``data`` set the clock and
    the covariates' scales, and their outcomes are not used; the static variant can do without.
    """
    if not isinstance(model, MultiState):
        raise InputError("prior_fit takes a multi-state model")
    if draws < 2:
        raise InputError(f"draws must be at least 2, not {draws}")
    check_limit("draws", draws, MAX_DRAWS)
    periods, record, groups = 1, Record(kind="prior", doubts=doubts_of_standard(model)), {}
    if data is not None:
        model, data = resolve(model, data)
        periods, span = period_count(model, data), observed_periods(model, data)
        record = record.replace(data=data.info, years=span and period_start(model, span).tolist())
        groups = cell_groups(data) if isinstance(data, Counts) else {}
    elif model.variant != "static":
        raise InputError(f"the {model.variant} variant needs data to set its clock")
    rng, free = np.random.default_rng(seed), Parameters.of(model)
    values = {"coefficient": rng.normal(free.mean, free.sd, (1, draws, len(free.sd)))}
    if model.variant == "frailty":
        values["loading"] = rng.normal(
            free.loading_mean, free.loading_sd, (1, draws, len(free.loading_sd))
        )
        values["frailty"] = rng.standard_normal((1, draws, periods)).cumsum(axis=-1)
    posterior = label_draws(model, free.draws(values), 1)
    if model.hidden:
        whole, count = free.with_hidden(), len(free.mean)
        hidden = rng.normal(whole.mean[count:], whole.sd[count:], (1, draws, len(model.hidden)))
        posterior.update(label_hidden(model, hidden))
    if model.overdispersion:
        prior = model.dispersion_prior
        posterior["dispersion"] = ("chain", "draw"), rng.lognormal(prior.mean, prior.sd, (1, draws))
    return Fit(model, xr.DataTree.from_dict({"posterior": posterior, **groups}), record)


def _adjusting(source: MultiState, year: int | None, settings: dict[str, Any]) -> MultiState:
    if year is not None:
        raise InputError("a table is followed through its own years, so leave out year")
    months = settings.pop("qualifying_months", source.qualifying_months)
    if months != source.qualifying_months:
        if source.qualifying_months:
            raise InputError(
                f"the table has qualifying_months {source.qualifying_months}, so the model must too"
            )
        source = with_wait(source, months)
    return source.replace(**settings)


def credibility(
    fit: Fit, width: float = 0.2, *, year: int | None = None, **settings: Any
) -> MultiState:
    """A model whose priors are centred on a published set, an earlier fit or a table of rates.

    Fit it to a small portfolio's own experience: rates move from the standard as far as the
    experience can support. With a table from `read_rates`, rates are the table's times a fitted
    adjustment, which has the usual terms; the fit reports it as ``adjustment``.

    Parameters
    ----------
    width
        The prior SD of each log rate at the reference age: 0.2 allows about 20% either way. Each
        slope may move a log rate by as much over 25 years of age, over 12.5 years of time, or
        between the sexes.
    year
        The year whose rates are the standard; by default the fit's last observed period.
    settings
        Changes to the model. The variant is static unless you say otherwise. A standard's
        ``phases`` are kept, with priors of the same width, and its ``misreport`` is not.
    """
    source = fit.multi_state("credibility")
    if not width > 0:
        raise InputError(f"width is a prior SD and must be above 0, not {width}")
    settings["doubtful_standard"] = bool(fit.record.all_doubts)
    if fit.record.kind == "table":
        return _adjusting(source, year, {"standard_width": width, "terms": None} | settings)
    year = settings.pop("reference_year", year) or fit.record.last_year
    centres = {k: settings[k] for k in ("reference_age", "covariate_scales") if k in settings}
    source = source.replace(reference_year=year, **centres)
    slopes = centred(source, fit.draws, 1)[0].mean(axis=0)
    if source.variant == "frailty":
        period = np.clip(period_index(source, year or 0), 1, fit.draws.frailty.shape[1]) - 1
        slopes[:, 0] += (fit.draws.loading * fit.draws.frailty[:, [period]]).mean(axis=0)

    variant = settings.get("variant", "static")
    kept = source.parameters if variant == source.variant else None
    ties = [tie for tie in source.ties if kept or tie.term not in ("trend", "loading")]
    changes: dict[str, Any] = {"variant": variant, "priors": {}, "ties": ties, "origin": None}
    # Wrong answers belong to the standard's survey, not to its rates.
    changes |= {"unadjusted": (), "misreport": (), "true_at_entry": False}
    model = source.replace(**(changes | settings))
    if model.phases != source.phases:
        raise InputError(
            f"the standard has phases in {listing(source.phases) or 'no state'}, so the model must "
            "too: a long-stay phase's rates are no guide to a whole state's, nor the reverse"
        )
    if model.qualifying_months != source.qualifying_months:
        raise InputError(
            f"the standard has qualifying_months {source.qualifying_months}, so the model must "
            "too: inception under one wait is no guide to that under another"
        )
    if lost := source.steps.keys() - model.steps.keys():
        raise InputError(f"the standard has bands of duration, so the model needs {listing(lost)}")
    if dropped := set(source.variables) - {*model.variables, "trend"}:
        raise InputError(
            f"the standard's rates depend on {listing(sorted(dropped))}, so the model must too; "
            "give the data that column, even if it has a single value"
        )
    if len(fit.record.sexes) == 1:
        warn(f"The standard is for {fit.record.sexes[0]} lives only.")
    priors = {}
    for coefficient in model.coefficients:
        term, transition = coefficient.term, coefficient.transitions[0]
        if term in source.terms_of(transition):
            mean = slopes[source.transitions.index(transition), source.all_terms.index(term)]
            per_period = (model.period or 1) / (source.period or 1) if term == "trend" else 1
            priors[f"{term}[{transition}]"] = Normal(
                mean=mean * per_period, sd=width * model.unit_of(term)
            )
    for each in source.hidden:
        if each.variable in (SHORT_STAY, SETTLING):
            logs = np.log(fit.posterior[each.variable].loc[:, :, each.key].to_numpy())
            priors[each.label] = Normal(mean=logs.mean(), sd=width)
    own = {name: p for name, p in priors.items() if name.partition("[")[0] not in model.priors}
    return model.replace(priors=own | model.priors)
