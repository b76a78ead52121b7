"""A user's own file of rates, as a fit."""

import dataclasses
from typing import Any

from bayes_ltc.posterior.fit import Fit
from bayes_ltc.posterior.rate_tables import table_fit
from bayes_ltc.readers.rates import read_basis
from bayes_ltc.tables.reading import Source


def read_rates(path: Source, **settings: Any) -> Fit:
    """A table of intensities or probabilities, usable wherever a fit is. It has one draw.

    Parameters
    ----------
    path
        A table with ``from``, ``to``, ``age``, and ``rate`` (an annual intensity) or
        ``probability``, and optionally ``sex``, ``year`` and ``duration_months``; a wide form of
        it; a mortality table; an XTbML file; or a TOML basis of such files, as ``[[rates]]``.
    beyond
        At an age or year that the table lacks, ``"refuse"``, or ``"hold"`` its end value.
    model, name, credit, qualifying_months
        A preset or the states' roles, as in ``{"disabled": ["Home"]}``; what results call the
        table; whose it is; and how long a disability must last for its inception rates to count it.
    transition, sex
        What the file is of; or if it has several, the one to use.
    values, period, per
        ``"intensities"`` or ``"probabilities"``; over a ``"year"``, ``"quarter"``, ``"month"``,
        ``"week"`` or each ``"band"`` of duration; and for how many people.
    probabilities
        Competing (``"decrement"``), ``"independent"``, or entries of a transition ``"matrix"``.
    multiplier
        A factor on the intensities.
    ages, interpolate
        ``"attained"`` or at ``"entry"``; and whether to fill in the ages and years between.
    table, scenario, quantile, where
        Which of an XTbML file's tables, from 1, or which rows, as in ``where={"smoker": "no"}``.
    settings
        Also ``columns``, ``states``, ``sheet``, ``time_unit``, ``age_width`` and the like.
    """
    given = read_basis(path, settings)
    fit = table_fit(given.graph, given.table, given.info)
    if given.default_year is None:
        return fit
    years = (given.default_year, given.default_year)
    return dataclasses.replace(fit, record=fit.record.replace(years=years))
