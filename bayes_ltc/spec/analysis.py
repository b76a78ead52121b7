"""An analysis: what to fit, for whom, and what to price."""

import itertools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, Self

from pydantic import Field, ValidationError, field_validator, model_validator

from bayes_ltc.spec.base import Spec, added, read_toml
from bayes_ltc.spec.basis import Basis
from bayes_ltc.spec.errors import InputError
from bayes_ltc.spec.limits import MAX_LIVES, check_limit
from bayes_ltc.spec.lives import Life
from bayes_ltc.spec.models import ModelField
from bayes_ltc.spec.policies import PolicyField, names_lapse_file
from bayes_ltc.spec.rate_files import TABLE, file_of
from bayes_ltc.spec.sampler import Sampler
from bayes_ltc.spec.sources import DataSource

FILE_SETTINGS = ("data.path", "data.exposures", "data.health", "fit", "standard")
_BUILT_IN = ("example:", "published:")


type LapseReader = Callable[[str], Sequence[float]]


def _names_lapses(setting: str, value: Any) -> bool:
    term = setting.startswith("policies.") and setting.endswith(".lapse_rate")
    return term and names_lapse_file(value)


def names_a_file(setting: str, value: Any) -> bool:
    named = setting in FILE_SETTINGS or _names_lapses(setting, value)
    return named and isinstance(value, str) and not value.startswith(_BUILT_IN)


def map_files(value: Any, change: Callable[[str], str], setting: str = "") -> Any:
    """A setting's value, or a whole analysis, with the path of each file changed."""
    if isinstance(value, dict):
        return {k: map_files(v, change, f"{setting}.{k}".lstrip(".")) for k, v in value.items()}
    if isinstance(value, list):
        return [map_files(each, change, setting) for each in value]
    if not names_a_file(setting, value):
        return value
    return TABLE * value.startswith(TABLE) + change(value.removeprefix(TABLE))


def with_lapses(values: dict[str, Any], read: LapseReader | None) -> tuple[Any, list[str]]:
    """An analysis with rates in place of each file of lapses, and why any could not be read."""
    mistakes = []

    def opened(value: Any, setting: str) -> Any:
        if isinstance(value, dict):
            return {k: opened(v, f"{setting}.{k}".lstrip(".")) for k, v in value.items()}
        if isinstance(value, list):
            return [opened(each, setting) for each in value]
        if read is None or not _names_lapses(setting, value):
            return value
        try:
            return list(read(value))
        except InputError as error:
            mistakes.append(f"{setting}: {error}")
            return 0.0  # So that the policy's other mistakes are found too.

    return opened(values, ""), mistakes


def found_from(folder: Path) -> Callable[[str], str]:
    return lambda path: str(folder / Path(path).expanduser())


def files_in(value: Any, setting: str = "") -> Iterator[tuple[str, str]]:
    """Each setting that names a file, with that file."""
    if isinstance(value, dict):
        for key, part in value.items():
            yield from files_in(part, f"{setting}.{key}".lstrip("."))
    elif names_a_file(setting, value):
        yield setting, file_of(value)


def missing_files(values: Mapping[str, Any]) -> list[str]:
    return [
        f"{setting}: there is no file {path}"
        for setting, path in files_in(values)
        if not Path(path).expanduser().exists()
    ]


def mistakes_in(kind: type[Spec], values: Mapping[str, Any]) -> list[str]:
    """One line for each reason that these values are not of this kind."""
    try:
        kind.model_validate(values)
    except ValidationError as error:
        found = [(".".join(map(str, each["loc"])), each["msg"]) for each in error.errors()]
        return [f"{key}: " * bool(key) + why.removeprefix("Value error, ") for key, why in found]
    return []


def refuse(what: object, mistakes: Sequence[str]) -> None:
    """Raise one error for all the mistakes, if there are any."""
    if lines := list(dict.fromkeys(mistakes)):
        count = "a mistake" if len(lines) == 1 else f"{len(lines)} mistakes"
        raise InputError("\n  ".join([f"{what} has {count}:", *lines]))


def _combinations(table: Any) -> list[Any]:
    """A table for each combination of the values that it lists, or its covariates do."""
    if not isinstance(table, dict):
        return table if isinstance(table, list) and table else [table]
    choices = [
        [v] if k == "state" and isinstance(v, dict) else _combinations(v) for k, v in table.items()
    ]
    check_limit("lives", math.prod(map(len, choices)), MAX_LIVES)
    return [dict(zip(table, each, strict=True)) for each in itertools.product(*choices)]


class Analysis(Spec):
    """Everything that a set of results depends on. `run_analysis` runs it.

    Parameters
    ----------
    title
        The report's heading.
    disability
        For the report: what counts as disabled in the data.
    data, model, sampler
        What to fit, and how: a table with the data's ``path``, a model or a preset's name, and
        the settings of `Sampler`.
    fit
        A fit file, ``published:SET/VARIANT`` or ``table:FILE``, in place of those three.
    standard
        ``table:FILE``, a table of rates to which the model is fitted as an adjustment.
    lives
        Each a `Life`, or a table of its settings in which lists make a grid.
    policies
        By default every product that the model can price, on default terms.
    basis
        The settings of `Basis`.
    """

    title: str | None = None
    disability: str | None = added(None)
    data: DataSource | None = None
    model: ModelField | None = None
    sampler: Sampler | None = None
    fit: str | None = None
    standard: str | None = added(None)
    lives: tuple[Life, ...]
    policies: tuple[PolicyField, ...] | None = None
    basis: Basis = Field(default_factory=Basis)

    @field_validator("lives", "policies", mode="before")
    @classmethod
    def _listed(cls, tables: Any) -> Any:
        if isinstance(tables, list | tuple) and not tables:
            raise ValueError("give at least one")
        return [tables] if isinstance(tables, dict | Spec) else tables

    @field_validator("lives", mode="before")
    @classmethod
    def _expand(cls, tables: Any) -> Any:
        tables = [tables] if isinstance(tables, dict) else tables
        if not isinstance(tables, list | tuple):
            return tables
        grids = [_combinations(table) for table in tables]
        check_limit("lives", sum(map(len, grids)), MAX_LIVES)
        wrong = [[life for life in grid if mistakes_in(Life, life)] for grid in grids]
        if any(wrong):
            # One life for each table, so that a mistake is reported once and by its table.
            return [(bad or grid)[0] for bad, grid in zip(wrong, grids, strict=True)]
        return [life for grid in grids for life in grid]

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.fit is None and (self.data is None or self.model is None):
            raise ValueError("give both [data] and [model], or name an existing fit")
        if self.fit is not None and (self.data or self.model or self.sampler):
            raise ValueError("an existing fit cannot go with [data], [model] or [sampler]")
        if self.standard is not None and not self.standard.startswith(TABLE):
            raise ValueError(f"standard must be a table of rates, written {TABLE}FILE")
        if self.standard and not (self.model and self.model.family == "multi-state"):
            raise ValueError("a standard needs [data] and a multi-state [model] to adjust it")
        return self

    @classmethod
    def read(cls, path: str | Path, lapses: LapseReader | None = None) -> Self:
        """Read a TOML file, whose paths are relative to itself, and report all its mistakes.

        If a policy names a file of lapses, give ``lapses=read_lapses``, as `run_analysis` does.
        """
        values = map_files(read_toml(path), found_from(Path(path).absolute().parent))
        values, unread = with_lapses(values, lapses)
        refuse(path, mistakes_in(cls, values) + unread + missing_files(values))
        return cls.from_dict(values)
