"""What a report is about: a fit, lives, policies and a basis, with the results sections share."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import PureWindowsPath
from typing import Any

import pandas as pd
import xarray as xr

from bayes_ltc.comparison.evidence import stored_cells
from bayes_ltc.data.info import DataInfo
from bayes_ltc.datasets.examples import Data
from bayes_ltc.posterior.design import centres
from bayes_ltc.posterior.fit import Fit
from bayes_ltc.posterior.summary import summarise
from bayes_ltc.pricing.premiums import price
from bayes_ltc.projection.expectancy import HEADLINE, expectancy
from bayes_ltc.projection.results import future_of
from bayes_ltc.projection.trend import LEANING, trend_in_words
from bayes_ltc.reporting.labels import life_names
from bayes_ltc.spec.basis import Basis, holds_parameters
from bayes_ltc.spec.errors import InputError
from bayes_ltc.spec.factors import named_levels
from bayes_ltc.spec.limits import MAX_AGE
from bayes_ltc.spec.lives import DEFAULT_MAX_AGE, Life, columns_of
from bayes_ltc.spec.multistate import MultiState
from bayes_ltc.spec.policies import Policy

_USUAL_AGE = 65
NO_PANEL = "It needs the original data, which this fit does not hold; give them with --data."
FEATURED = 4
"""Curves, reserves and stresses are for this many lives; the answer is for all of them."""


def default_lives(fit: Fit, rivals: Sequence[Fit]) -> tuple[list[Life], str]:
    """A life of each sex that any fit tells apart, and a sentence if they are not the usual."""
    model, record, age = fit.model, fit.record, _USUAL_AGE
    if record.ages:
        age = int(min(max(age, record.ages[0]), record.ages[1], DEFAULT_MAX_AGE - 1))
    said = [] if age == _USUAL_AGE else [f"Age {age} is the nearest to {_USUAL_AGE} in the data."]
    sexes: Sequence[Any] = sorted(record.sexes, reverse=True) or [None]
    covariates: dict[str, Any] = {}
    if isinstance(model, MultiState):
        covariates = named_levels(model, {n: centres(model).get(n, 0.0) for n in model.covariates})
        by_sex = any(each.multi_state().uses("sex") for each in (fit, *rivals))
        if not by_sex and len(sexes) != 1:
            sexes = [None]
    if covariates:
        said.append("Covariates are at their centres: the data's mean, or 0 for an indicator.")
    said += [f"The {name} is {v}." for name, v in covariates.items() if isinstance(v, str)]
    return [Life(age=age, sex=sex, covariates=covariates) for sex in sexes], " ".join(said)


def file_name(path: str) -> str:
    """A path without its folders, which may name a client or a colleague."""
    if path.startswith(("published:", "example:", "synthetic, from ")):
        return path
    return PureWindowsPath(path).name


def data_name(info: DataInfo) -> str:
    return (
        "an unnamed table" if info.name in (DataInfo().name, "the table") else file_name(info.name)
    )


@dataclass
class Subject:
    """``cautions`` gathers the warnings of every result computed, and ``doubts`` the gravest."""

    fit: Fit
    lives: list[Life]
    policies: list[Policy]
    basis: Basis
    data: Data | None = None
    rivals: Sequence[Fit] = ()
    choice_of_lives: str = ""
    disability: str | None = None
    cautions: dict[str, None] = field(default_factory=dict)
    doubts: dict[str, None] = field(default_factory=dict)

    def __post_init__(self) -> None:
        future = future_of(self.fit, self.basis)
        self.lives = [future.complete(life) for life in self.lives]
        self.graph, self.has_trend = future.graph, future.has_trend
        usual = DEFAULT_MAX_AGE if isinstance(self.fit.model, MultiState) else MAX_AGE
        self.last_age = max((life.max_age or usual for life in self.lives), default=usual)
        self.names = life_names(columns_of(self.lives))
        if len(set(self.names)) < len(self.names):
            raise InputError("the same life is listed twice")
        if self.disability is not None:
            self.disability = " ".join(self.disability.split())
        if self.disability and not self.has_disability:
            raise InputError("this fit has no disabled state or health data: leave out disability")

    @property
    def has_disability(self) -> bool:
        return bool(self.graph.disabled) or "health_index" in self.fit.posterior

    @property
    def settings(self) -> dict[str, Any]:
        """The basis as keyword arguments."""
        return dict(self.basis)

    @property
    def published(self) -> bool:
        return self.fit.record.kind == "published"

    @property
    def table_by_year(self) -> bool:
        table = getattr(self.fit.model, "standard", None)
        return bool(table and table.years)

    @property
    def trend(self) -> str:
        """How rates move with calendar time on this basis."""
        parts = [trend_in_words(self.basis)] * self.has_trend
        parts += ["the table's rates by calendar year are used as they stand"] * self.table_by_year
        return "; ".join(parts) or "none: rates do not change with calendar time"

    @property
    def without_parameter_risk(self) -> bool:
        """Whether it was left out, which is not the same as its being 0."""
        return self.fit.record.given or holds_parameters(self.basis)

    @property
    def published_set(self) -> str:
        return self.fit.record.data.name.removeprefix("published:").partition("/")[0]

    @property
    def data_name(self) -> str:
        return data_name(self.fit.record.data)

    @property
    def source(self) -> str:
        """Where the rates come from, for a subtitle."""
        record, model = self.fit.record, f"The {self.fit.model.title} model"
        if record.kind == "table":
            return f"The table of rates in {self.data_name}"
        if self.published:
            return f"{model}, as published by {record.data.credit}"
        if table := getattr(self.fit.model, "standard", None):
            return f"The table of rates {table.name}, adjusted to {self.data_name}"
        return f"{model}, fitted to {self.data_name}"

    @property
    def featured(self) -> list[Life]:
        return self.lives[:FEATURED]

    @property
    def needs_panel(self) -> bool:
        """Whether the likelihood is of people's records, which are not at hand."""
        return self.data is None and not self.fit.record.given and stored_cells(self.fit) is None

    def noted[Result: (xr.Dataset, pd.DataFrame)](self, result: Result) -> Result:
        self.doubts |= dict.fromkeys(result.attrs.get("doubts", []))
        for text in result.attrs.get("warnings", []):
            # Each result sizes the far trend for its own lives; the first is for them all.
            if not (text.startswith(LEANING) and any(LEANING in each for each in self.cautions)):
                self.cautions[text] = None
        return result

    @cached_property
    def years(self) -> xr.Dataset:
        return self.noted(expectancy(self.fit, self.lives, **self.settings))

    @cached_property
    def premiums(self) -> xr.Dataset:
        return self.noted(price(self.fit, self.lives, self.policies, **self.settings))

    @cached_property
    def expectancies(self) -> list[str]:
        """The headline expectancies, without any that the states make 0 or a repeat of another."""
        live, graph = set(self.graph.live_states), self.graph
        if not isinstance(self.fit.model, MultiState):
            return [name for name in HEADLINE if name in self.years]
        able = live - set(graph.disabled)
        counted = [live, {graph.healthy_state} & able, able]
        return [name for k, name in enumerate(HEADLINE) if counted[k] not in [set(), *counted[:k]]]

    def summary(self, result: xr.Dataset) -> pd.DataFrame:
        """The statistics of a result for the first lives, with each life's name."""
        names = self.names[: result.sizes["life"]]
        table = summarise(result.assign_coords({"life name": ("life", names)}), mc_error=True)
        table.insert(1, "life", table.pop("life name"))
        return table
