"""From a declared source to the data that a model takes."""

import dataclasses
from pathlib import Path
from typing import Any

from bayes_ltc.data.counts import Counts
from bayes_ltc.data.episodes import Episodes
from bayes_ltc.data.panel import Panel
from bayes_ltc.data.select import select
from bayes_ltc.data.surfaces import Surfaces
from bayes_ltc.readers import counts, episodes, panels
from bayes_ltc.readers.surfaces import read_surfaces
from bayes_ltc.readers.surveys.clhls import read_clhls
from bayes_ltc.readers.surveys.hrs import read_hrs
from bayes_ltc.readers.surveys.layouts import SURVEYS
from bayes_ltc.spec.errors import InputError, listing, unknown
from bayes_ltc.spec.leecarter import LeeCarter
from bayes_ltc.spec.models import Model
from bayes_ltc.spec.multistate import MultiState
from bayes_ltc.spec.sources import DataSource, Layout
from bayes_ltc.tables.reading import read_table
from bayes_ltc.tables.table import column_option

_SURVEY = ("survey", "trigger", "variables", "weights")
_SURFACES = ("exposures", "health", "bad_health")


def _refuse(source: DataSource, names: tuple[str, ...], why: str) -> None:
    if given := [name for name in names if getattr(source, name)]:
        raise InputError(f"{listing(given)} cannot be used {why}")


def _layout(source: DataSource) -> dict[str, Any]:
    return {name: getattr(source, name) for name in Layout.model_fields}


def _by_its_columns(source: DataSource) -> Counts | Panel | Episodes:
    _refuse(source, _SURVEY, "without a survey: give --survey NAME (survey='NAME' in TOML)")
    known = (*counts.COLUMNS, *panels.COLUMNS, *episodes.COLUMNS)
    table = read_table(source.path, Layout(**_layout(source)), known)
    like_counts, like_panel = counts.likeness(table), panels.likeness(table)
    like_episodes = episodes.likeness(table)
    if "end_reason" in table and max(like_counts, like_panel, like_episodes) < 1:
        raise InputError(
            f"{table.name} looks like an insurer's census or claims. Make episodes of the two with "
            "prepare CENSUS --claims CLAIMS --start DATE --end DATE (read_experience in Python)"
        )
    if max(like_counts, like_panel, like_episodes) < 0.5:
        raise InputError(
            f"{table.name} is neither counts (from, to, count, exposure) nor a panel (id, state, "
            "and year, date or age) nor episodes (id, state, to, start, end). Its columns are "
            f"{listing(table.frame.columns, 20)}. Name them as in {column_option('id')}, or give "
            "--survey for a survey's own file"
        )
    if like_counts >= max(like_panel, like_episodes):
        return counts.counts_from(table)
    nearly_episodes = like_episodes >= 0.8 and "to" not in table
    visited = any(name in table for name in ("year", "date", "age"))
    if like_episodes >= like_panel or (nearly_episodes and not visited):
        return episodes.episodes_from(table)
    if nearly_episodes:
        table.doubts.append(
            f"{table.name} is read as visits, although its rows have a start and an end. If they "
            "are stays, add a column to with the state entered at each end; if not, remove those."
        )
    return panels.panel_from(table)


def _survey(source: DataSource, model: MultiState) -> Panel:
    survey = str(source.survey).casefold()
    if survey not in (*SURVEYS, "clhls"):
        raise InputError(unknown("survey", source.survey, [*SURVEYS, "clhls"]))
    why = "with a survey, whose codes are known; rename its variables with variables"
    _refuse(source, ("columns", "states", "sexes"), why)
    layout = {name: value for name, value in _layout(source).items() if value}
    if survey == "clhls":
        _refuse(source, ("variables", "weights"), "with CLHLS")
        return read_clhls(source.path, model=model, trigger=source.trigger, **layout)
    return read_hrs(
        source.path,
        model=model,
        trigger=source.trigger,
        survey=survey,
        variables=source.variables,
        weights=source.weights,
        **layout,
    )


def _multi_state(source: DataSource, model: MultiState) -> Counts | Panel | Episodes:
    _refuse(source, _SURFACES, "with a multi-state model, only with lee-carter")
    data = _survey(source, model) if source.survey else _by_its_columns(source)
    return select(data, source.years, source.ages, source.sex)


def _surfaces(source: DataSource) -> Surfaces:
    _refuse(source, (*_SURVEY, "states", "date_order"), "with a Lee-Carter model")
    if not source.health:
        _refuse(source, ("bad_health",), "without health data: give --health FILE")
    return read_surfaces(
        source.path,
        source.exposures,
        source.health,
        years=source.years,
        ages=source.ages,
        sex=source.sex,
        bad_health=source.bad_health or "poor",
        **_layout(source),
    )


def load_source(source: DataSource, model: Model) -> Counts | Panel | Episodes | Surfaces:
    """Read the files of a source as the kind of data that the model takes.

    Counts, panels and episodes are told apart by their columns. The result's ``info.source`` has
    absolute paths, so that the data can be found again from another folder.
    """
    data = _surfaces(source) if isinstance(model, LeeCarter) else _multi_state(source, model)
    paths = {
        name: str(Path(path).expanduser().resolve())
        for name in ("path", "exposures", "health")
        if (path := getattr(source, name))
    }
    info = data.info.replace(name=Path(source.path).name, source=source.replace(**paths))
    return dataclasses.replace(data, info=info)
