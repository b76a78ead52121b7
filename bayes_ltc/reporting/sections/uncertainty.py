"""How wide the results are, and which part of that width a large portfolio keeps."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
import xarray as xr

from bayes_ltc.pricing.variance import variance_split
from bayes_ltc.reporting.blocks import Block, Picture, Section, Table
from bayes_ltc.reporting.drawings import results
from bayes_ltc.reporting.labels import in_sentence, quantity_name, quantity_unit
from bayes_ltc.reporting.numbers import decimals_for, fixed, leading_decimals, share_in_words
from bayes_ltc.reporting.report_inputs import FEATURED, Subject
from bayes_ltc.reporting.tables import grid
from bayes_ltc.spec.multistate import MultiState

_TITLE = "Where the uncertainty comes from"
_NEGLIGIBLE = 1e-6
_DRAWS = 2000
_PORTFOLIO = 10_000


def _sd(row: Mapping[Any, Any]) -> str:
    bound = (row["variance"] + 2 * row["mc_error"]) ** 0.5
    if bound < _NEGLIGIBLE:
        return "0"
    # An estimate within its own noise of 0 is only a bound.
    if row["variance"] <= 2 * row["mc_error"]:
        return f"under {fixed(bound, leading_decimals(bound, 2))}"
    error = row["mc_error"] / (2 * row["sd"])
    most, least = (leading_decimals(row["sd"], figures) for figures in (3, 2))
    return fixed(row["sd"], max(decimals_for(error, most), least))


def _sentences(subject: Subject, split: pd.DataFrame) -> list[Block]:
    quantity = subject.policies[0].quantity
    shares = split[split["quantity"] == quantity].set_index(["size", "source"])["share"]
    if shares.empty:
        return []
    one, many = (shares[size].map(share_in_words) for size in (1, _PORTFOLIO))
    parameters = (
        "" if subject.without_parameter_risk else f"{many['parameter']} from the parameters and "
    )
    return [
        f"{quantity_name(quantity)}, for {in_sentence(subject.names[0])}: chance between "
        f"individuals makes {one['individual']} of the variance of one policy's cost. Averaged "
        f"over {_PORTFOLIO:,} such lives it makes {many['individual']}, against {parameters}"
        f"{many['systematic']} from the future path."
    ]


def _explanation(subject: Subject) -> str:
    variant = getattr(subject.fit.model, "variant", None)
    text = (
        "There are three sources. Parameter risk is what the data leave unknown about the rates. "
        "The future path is the shocks still to come, which all lives share. Individual lives "
        "differ by chance, and only that part shrinks as a portfolio grows."
    )
    if subject.without_parameter_risk:
        text += " Parameters are held fixed here, so their risk is in no interval or share."
    else:
        text += " The intervals in this report include the first two."
    if subject.fit.record.kind == "table":
        text += " A table has no future shocks, so that part is 0 by assumption."
    elif variant in ("static", "trend"):
        text += f" The {variant} variant has no future shocks, so that part is 0 by assumption."
    return text


def uncertainty(subject: Subject) -> Section:
    fit = subject.fit
    one_life = subject.noted(
        variance_split(fit.thin(_DRAWS), subject.lives[0], subject.policies, **subject.settings)
    )
    wanted = [*subject.expectancies, *(policy.quantity for policy in subject.policies)]
    # Without death, a lifetime and an annuity are certain, and their variance is rounding error.
    varies = one_life.groupby("quantity")["sd"].transform("max") > _NEGLIGIBLE
    one_life = one_life[one_life["quantity"].isin(wanted) & varies]
    if one_life.empty:
        return Section(_TITLE, ["In this model these results are certain."])
    split = results.for_sizes(one_life, (1, _PORTFOLIO))
    units = {"years": " (years)"}
    named = one_life.assign(
        name=[quantity_name(q) + units.get(quantity_unit(q), "") for q in one_life["quantity"]]
    )
    shown = grid(named, {"name": "Result"}, "source", results.SOURCES.__getitem__, _sd)
    if subject.without_parameter_risk:
        shown[results.SOURCES["parameter"]] = "left out"
    note = (
        f"For {in_sentence(subject.names[0])}. For the average of n lives, divide the last column "
        "by the square root of n; the three then add in squares."
    )
    if not isinstance(fit.model, MultiState) and len(subject.expectancies) > 1:
        note += " Sullivan's method follows no individual's health, so healthy years are left out."
    blocks: list[Block] = [
        _explanation(subject),
        Table("Standard deviation by source", shown, split, note, 1),
    ]
    # Point estimates have one source, so there are no shares or distributions to show.
    if fit.shape == (1, 1):
        return Section(_TITLE, blocks)
    both = xr.merge([subject.years, subject.premiums], compat="no_conflicts")[wanted]
    pictures = [
        Picture(
            results.variance_split(split, fit.flag),
            f"Each source's share of the variance, for {in_sentence(subject.names[0])}.",
        ),
        Picture(
            results.distributions(both.isel(life=slice(FEATURED))),
            "Each result over the draws of parameters and future paths.",
        ),
    ]
    return Section(_TITLE, [*_sentences(subject, split), *blocks, *pictures])
