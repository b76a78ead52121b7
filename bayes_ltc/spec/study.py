"""A study: an analysis, and the settings of it to vary."""

import itertools
import math
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, Literal, Self

import tomli_w
from pydantic import Field, field_validator, model_validator
from pydantic_core import to_jsonable_python

from bayes_ltc.spec.analysis import (
    Analysis,
    LapseReader,
    found_from,
    map_files,
    missing_files,
    mistakes_in,
    refuse,
    with_lapses,
)
from bayes_ltc.spec.base import Spec, read_toml
from bayes_ltc.spec.errors import InputError
from bayes_ltc.spec.leecarter import LeeCarter
from bayes_ltc.spec.limits import MAX_SCENARIOS, check_limit
from bayes_ltc.spec.models import PRESETS, Model, model_from
from bayes_ltc.spec.multistate import MultiState

BASE = "base"
"""The name of the base case, and in ``vary`` the value that leaves a setting as it is there."""
UNSET = "unset"
"""The value that removes an optional setting, such as a limit: TOML has no None."""


def as_written(model: Model) -> dict[str, Any]:
    """A preset and what differs from it, so that the preset can be changed like any setting."""
    preset = model.name if isinstance(model, MultiState) else "lee-carter"
    settings = model.to_dict()
    if preset not in PRESETS:
        return settings
    plain = model_from(preset).to_dict()
    return {"preset": preset} | {k: v for k, v in settings.items() if v != plain.get(k)}


def _plain(value: Any) -> Any:
    """As a file would give it, whether it came as a specification, a range or an array."""
    if isinstance(value, MultiState | LeeCarter):
        return as_written(value)
    if isinstance(value, Spec):
        return value.to_dict()
    if isinstance(value, dict):
        return {key: _plain(part) for key, part in value.items()}
    if isinstance(value, list | tuple | range):
        return [_plain(part) for part in value]
    return value.tolist() if hasattr(value, "tolist") else to_jsonable_python(value, fallback=str)


def _without_none(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _without_none(part) for key, part in value.items()}
    if isinstance(value, list):
        return [_without_none(part) for part in value]
    return UNSET if value is None else value


def _dotted(table: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """TOML reads ``basis.interest`` without quotes as a table in a table."""
    for key, value in table.items():
        if isinstance(value, dict) and value:
            yield from _dotted(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


class Study(Spec):
    """Scenarios around a base case. `run_study` runs them.

    Parameters
    ----------
    title
        The report's heading.
    analysis
        The base case: an `Analysis`, or the path of its file.
    vary
        Values for each setting, named as in ``{"basis.interest": [0.02, 0.04]}``. The value
        ``"base"`` leaves the setting as it is in the base case, and None or ``"unset"`` removes it.
    design
        Change the settings ``"one-at-a-time"``, or take every combination as a ``"grid"``.
    scenarios
        More scenarios, by name, each with one value for any number of settings.
    """

    title: str | None = None
    analysis: Analysis
    vary: dict[str, tuple[Any, ...]] = Field(default_factory=dict)
    design: Literal["one-at-a-time", "grid"] = "one-at-a-time"
    scenarios: dict[str, dict[str, Any]] = Field(default_factory=dict)

    @field_validator("analysis", mode="before")
    @classmethod
    def _open(cls, value: Any) -> Any:
        return Analysis.read(value) if isinstance(value, str | Path) else value

    @field_validator("vary", mode="before")
    @classmethod
    def _check_vary(cls, table: Any) -> Any:
        if not isinstance(table, dict):
            return table
        found = list(_dotted(_plain(table)))
        for setting, values in found:
            if not isinstance(values, list) or not values:
                raise ValueError(f"give {setting} a list of values, not {values!r}")
            if any(value in values[:place] for place, value in enumerate(values)):
                raise ValueError(f"a value of {setting} is listed twice")
        if len(dict(found)) < len(found):
            raise ValueError("a setting is listed twice")
        return {setting: [None if v == UNSET else v for v in values] for setting, values in found}

    @field_validator("scenarios")
    @classmethod
    def _check_scenarios(cls, scenarios: dict[str, dict[str, Any]]) -> dict[str, dict[str, Any]]:
        for name, changes in scenarios.items():
            if name == BASE or not changes:
                raise ValueError(f"{name!r} needs some settings, and a name other than {BASE!r}")
            for setting, value in changes.items():
                # Whether such a table should replace the base case's or add to it is a guess.
                if "." not in setting and isinstance(value, dict):
                    raise ValueError(
                        f'in {name!r}, write each setting in quotes, as "{setting}.KEY" = VALUE'
                    )
        return {
            name: {setting: None if v == UNSET else v for setting, v in changes.items()}
            for name, changes in _plain(scenarios).items()
        }

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.vary and not self.scenarios:
            raise ValueError("give settings to [vary], or some [scenarios]")
        sizes = [len(values) for values in self.vary.values()]
        count = math.prod(sizes) if self.design == "grid" else sum(sizes)
        check_limit("scenarios", count + len(self.scenarios), MAX_SCENARIOS)
        return self

    def variations(self) -> list[dict[str, Any]]:
        """The changes of each scenario that ``vary`` makes."""
        axes = [[(setting, value) for value in values] for setting, values in self.vary.items()]
        chosen = itertools.product(*axes) if self.design == "grid" else zip(itertools.chain(*axes))
        found = [{setting: v for setting, v in each if v != BASE} for each in chosen]
        return [changes for changes in found if changes]

    def to_toml(self) -> str:
        return tomli_w.dumps(_without_none(self.to_dict()))

    @classmethod
    def read(cls, path: str | Path, lapses: LapseReader | None = None) -> Self:
        """Read a TOML file, whose paths are relative to itself, as `Analysis.read` does."""
        values, folder = read_toml(path), Path(path).absolute().parent
        missing: list[str] = []
        if isinstance(base := values.get("analysis"), str):
            try:
                values["analysis"] = Analysis.read(folder / Path(base).expanduser(), lapses)
            except InputError as error:
                others = [why for why in mistakes_in(cls, values) if not why.startswith("analysis")]
                refuse(path, [f"analysis: {error}", *others])
        elif isinstance(base, dict):
            values["analysis"], missing = with_lapses(map_files(base, found_from(folder)), lapses)
            missing += missing_files(values["analysis"])
        refuse(path, mistakes_in(cls, values) + missing)
        return _with_varied_files(cls.from_dict(values), found_from(folder))


def _with_varied_files[S: Study](study: S, change: Callable[[str], str]) -> S:
    return study.replace(
        vary={
            setting: [v if v == BASE else map_files(v, change, setting) for v in choices]
            for setting, choices in study.vary.items()
        },
        scenarios={name: map_files(each, change) for name, each in study.scenarios.items()},
    )


def with_files(study: Study, change: Callable[[str], str]) -> Study:
    """The study with the path of every file changed."""
    base = map_files(study.analysis.to_dict(), change)
    return _with_varied_files(study, change).replace(analysis=base)
