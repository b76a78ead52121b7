"""The data that a fit is judged against: its own, found again if need be, or new ones."""

import dataclasses
import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayes_ltc.data.columns import column_of
from bayes_ltc.data.conform import conform
from bayes_ltc.data.counts import STANDARD, Counts
from bayes_ltc.data.duration_bands import conform_bands, refuse_visits
from bayes_ltc.data.episode_counts import episode_counts
from bayes_ltc.data.episodes import Episodes
from bayes_ltc.data.midpoint import midpoint_counts
from bayes_ltc.data.panel import Panel
from bayes_ltc.data.standard import on_periods_of
from bayes_ltc.data.surfaces import Surfaces
from bayes_ltc.datasets.examples import Data, open_data
from bayes_ltc.inference.multistate.adjustment import with_wait
from bayes_ltc.posterior.fit import Fit
from bayes_ltc.spec.errors import InputError, listing, unknown
from bayes_ltc.spec.multistate import MultiState

type Seen = Counts | Panel | Surfaces
"""Data as a likelihood takes them."""

_GIVE_DATA = "data= in Python, or the data on the command line"


class MissingData(InputError):
    """A fit's data were not given, and are no longer where they were read from."""


def check_fit(fit: object) -> None:
    if not isinstance(fit, Fit):
        raise InputError(f"give a fit, from fit(), load() or published(), not {type(fit).__name__}")


def refuse_extended(fit: Fit, purpose: str, remedy: str) -> None:
    check_fit(fit)
    if fit.record.extended:
        raise InputError(
            f"{purpose} needs the model, and a fit of an extended PyMC model holds only its "
            f"draws: {remedy}"
        )


def check_data(data: object) -> None:
    if not isinstance(data, Counts | Panel | Episodes | Surfaces):
        raise InputError(
            "give data from read_counts(), read_panel(), read_episodes() or read_surfaces(), not "
            f"{type(data).__name__}"
        )


def stored_cells(fit: Fit) -> Counts | Surfaces | None:
    """The cells in the fit, if they are all that its likelihood saw."""
    model, cells = fit.model, fit.cells
    if isinstance(model, MultiState) and isinstance(cells, Counts):
        counted = fit.record.kind != "panel" or model.likelihood == "midpoint"
        return cells if counted and set(model.covariates) <= set(cells.table) else None
    return cells


def reopened(fit: Fit) -> Data:
    """A fit's data, read again from where they were."""
    record = fit.record
    if record.given or (record.kind == "prior" and record.data.source is None):
        raise InputError(f"{record.kind_in_words} holds no data: give some ({_GIVE_DATA})")
    need = f"this needs the original data, which the fit does not hold: give them ({_GIVE_DATA})"
    if record.shareable:
        need = need.replace("the fit", "a shareable fit")
    if (source := record.data.source) is None:
        raise MissingData(need)
    try:
        data = open_data(source, fit.model)
    except InputError as error:
        raise MissingData(f"{need}. Opening them again failed: {error}") from None
    if record.digest and data.digest != record.digest:
        raise MissingData(f"{need}. {source.path} has changed since the fit")
    return data


def _matching_surfaces(fit: Fit, data: Surfaces) -> Surfaces:
    posterior = fit.posterior
    health = data.health if "health_index" in posterior else None
    if strange := set(data.mortality["sex"].to_numpy()) - set(posterior["sex"].to_numpy()):
        raise InputError(f"the data have {listing(strange)} lives, and the fit does not")
    for name, part in (("mortality", data.mortality), ("health", health)):
        if part is None:
            continue
        ours, theirs = posterior[f"{name}_age"].to_numpy(), part["age"].to_numpy()
        if not np.array_equal(ours[-len(theirs) :], theirs):
            raise InputError(
                f"the {name} data must have the fit's age groups, which start at "
                f"{listing(ours, 4)}, and its open group, {ours[-1]}+"
            )
        if part["year"][0] < (first := int(posterior[f"{name}_year"][0])):
            raise InputError(f"the {name} data start before the fit's first year, {first}")
    return Surfaces(data.mortality, health, data.info)


def _counts_by(given: Counts, model: MultiState, by: Sequence[str]) -> Counts:
    """Conformed counts, with columns to group by that the model does not use."""
    counts = conform_bands(conform(given, model, to_fit=False), model)
    if not (extra := [name for name in by if name not in (*STANDARD, *counts.table)]):
        return counts
    # Several cells can share a row of the file, so they are matched by position.
    placed = Counts(given.table.reset_index(drop=True), counts.info)
    table = conform_bands(conform(placed, model, to_fit=False), model).table
    return Counts(table.assign(**{name: column_of(placed, name) for name in extra}), counts.info)


def on_a_clock(model: MultiState, visits: pd.DataFrame) -> MultiState:
    """A model fitted without calendar years gets yearly periods, if these visits have years."""
    if "year" in visits and (model.origin is None or model.period is None):
        return model.replace(origin=math.floor(visits["year"].min()), period=1)
    return model


def in_terms_of(fit: Fit, data: Data, by: Sequence[str] = ()) -> Seen:
    """Data as the fit's likelihood sees them: episodes, or a midpoint model's panel, as counts.

    Counts keep the columns ``by`` as well as the model's own.
    """
    model = fit.model
    if not isinstance(model, MultiState):
        if not isinstance(data, Surfaces):
            raise InputError("a Lee-Carter fit is judged against data from read_surfaces()")
        return _matching_surfaces(fit, data)
    if isinstance(data, Surfaces):
        raise InputError("a multi-state fit is judged against counts or a panel, not surfaces")
    refuse_visits(data, model)
    if isinstance(data, Episodes):
        data = episode_counts(data, model, by=by)
    if isinstance(data, Counts):
        data = _counts_by(data, on_periods_of(model, data, fit.cells), by)
    else:
        data = conform(data, model, to_fit=False)
    if model.variant == "frailty" and data.table["year"].min() < (model.origin or 0) - 1e-9:
        raise InputError(f"the data begin before the frailty starts, in {model.origin:g}")
    if isinstance(data, Panel) and model.likelihood == "midpoint":
        model = on_a_clock(model, data.table)
        counts = midpoint_counts(data, model)
        return conform_bands(counts, model) if model.standard else counts
    return data


def on_same_wait(fit: Fit, data: Data | None) -> Fit:
    """The fit; or a table of all disabilities, converted if the data hold only longer claims."""
    check_fit(fit)
    if fit.record.kind != "table" or not isinstance(data, Counts | Episodes):
        return fit
    months, model = data.info.qualifying_months, fit.multi_state()
    if not months or model.qualifying_months:
        return fit
    note = f"The table was converted to claims that last {months} months, as the data's do."
    record = fit.record.replace(notes=(*fit.record.notes, note))
    return dataclasses.replace(fit, model=with_wait(model, months), record=record)


def any_data(fit: Fit, data: Data | None, by: Sequence[str] = ()) -> Seen:
    """The data given, or else the fit's own: read again if its cells lack a column ``by``."""
    check_fit(fit)
    if data is None:
        cells = stored_cells(fit)
        if isinstance(cells, Surfaces) or (cells and set(by) <= {*STANDARD, *cells.table}):
            return cells
        try:
            data = reopened(fit)
        except MissingData as error:
            if cells is None:
                raise
            name = next(name for name in by if name not in (*STANDARD, *cells.table))
            held = [each for each in cells.table if each not in ("from", "to", "count", "exposure")]
            raise MissingData(f"{unknown('grouping', name, held)}. For others, {error}") from None
    check_data(data)
    return in_terms_of(fit, data, by)


def own_data(fit: Fit, data: Data | None, purpose: str) -> Seen:
    """The data that the posterior was sampled on. Any that are given must be those."""
    check_fit(fit)
    if fit.record.given or fit.record.kind == "prior":
        raise InputError(
            f"{purpose} needs a fit to data, not {fit.record.kind_in_words}; to judge one "
            "against data, use actual against expected"
        )
    if data is not None:
        check_data(data)
        if data.digest != fit.record.digest:
            raise InputError(
                f"{purpose} needs the data that were fitted ({fit.record.data.name}), and those "
                f"given ({data.info.name}) differ"
            )
    return stored_cells(fit) or any_data(fit, data)
