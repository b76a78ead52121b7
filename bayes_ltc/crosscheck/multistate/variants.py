"""The static, trend and frailty variants compared as in Li, Shao and Sherris (2017), Table 2."""

import pandas as pd

from bayes_ltc.crosscheck.multistate.estimators import mle
from bayes_ltc.data.counts import Counts
from bayes_ltc.data.episodes import Episodes
from bayes_ltc.data.panel import Panel
from bayes_ltc.spec.errors import InputError
from bayes_ltc.spec.multistate import MultiState, Variant
from bayes_ltc.spec.terms import powers

_VARIANTS: tuple[Variant, ...] = ("static", "trend", "frailty")


def _as_variant(model: MultiState, variant: Variant) -> MultiState:
    """The model without the terms and ties that this variant cannot have."""

    def fits(term: str) -> bool:
        if term == "loading":
            return variant == "frailty"
        return variant != "static" or "trend" not in dict(powers(term))

    return model.replace(
        variant=variant,
        priors={},
        terms=None if model.terms is None else list(filter(fits, model.terms)),
        transition_terms={k: list(filter(fits, v)) for k, v in model.transition_terms.items()},
        ties=[tie for tie in model.ties if fits(tie.term)],
    )


def variant_table(model: MultiState, counts: Counts | Panel | Episodes) -> pd.DataFrame:
    """Each variant's maximised log-likelihood, and 2 ln B against the simpler ones.

    Li et al.'s B is the ratio of maximised likelihoods. It charges nothing for parameters, so it
    never favours the simpler variant: read it beside ``parameters`` and ``aic``.

    Parameters
    ----------
    model
        A multi-state model of any variant.
    counts
        Counts from two or more periods, or a panel.

    Returns
    -------
    pandas.DataFrame
        ``variant``, ``log_likelihood``, ``parameters``, ``aic``, ``two_ln_b_vs_static`` and
        ``two_ln_b_vs_trend``.
    """
    if not isinstance(model, MultiState):
        raise InputError("only multi-state models have variants")
    if isinstance(counts, Counts | Panel | Episodes) and "year" not in counts.table:
        raise InputError("comparing variants needs calendar time, and the data have no year")
    estimates = [mle(_as_variant(model, variant), counts) for variant in _VARIANTS]
    values = pd.Series([each.log_likelihood for each in estimates])
    sizes = pd.Series([each.parameters for each in estimates])
    table = pd.DataFrame({"variant": _VARIANTS, "log_likelihood": values, "parameters": sizes})
    table["aic"] = 2 * (sizes - values)
    for place, simpler in enumerate(_VARIANTS[:2]):
        table[f"two_ln_b_vs_{simpler}"] = 2 * (values - values[place]).iloc[place + 1 :]
    return table
