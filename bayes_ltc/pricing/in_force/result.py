"""What `value` returns."""

import datetime
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import pandas as pd
import xarray as xr

from bayes_ltc.data.in_force import InForce
from bayes_ltc.posterior.fit import Fit
from bayes_ltc.pricing.in_force.accuracy import Approximation
from bayes_ltc.pricing.in_force.block import block_of
from bayes_ltc.pricing.in_force.individual_risk import block_variance, risk_of
from bayes_ltc.projection.results import future_of
from bayes_ltc.spec.basis import Basis

_ROUGH = 0.1


@dataclass(frozen=True, eq=False)
class Valuation:
    """A block's value at a date. `summarise`, `risk_measures` and `report` take it whole.

    Attributes
    ----------
    policies
        One row for each of the extract's: ``id``, ``status``, ``count``, and for that many
        policies the mean ``benefits``, ``premiums`` and ``reserve``, each with its interval.
    totals
        ``active_reserve``, ``claim_reserve``, ``reserve``, ``benefits`` and ``premiums``, over
        (chain, draw); and the ``loss_ratio`` if there are premiums to come.
    groups
        The same over (chain, draw, group), for each combination of the columns ``by``.
    cash_flows
        Over (chain, draw, year): ``benefits``, ``premiums`` and ``net_outgo``, undiscounted, and
        the net outgo's ``present_value``, which adds up to the reserve.
    approximation
        None if every policy is exact in every draw. Otherwise the errors of the model points, as
        measured on a sample: ``mean``, ``bound`` and ``total``, as shares of the benefits.
    """

    policies: pd.DataFrame = field(repr=False)
    totals: xr.Dataset
    groups: xr.Dataset | None = field(repr=False)
    cash_flows: xr.Dataset = field(repr=False)
    fit: Fit = field(repr=False)
    in_force: InForce
    basis: Basis
    by: tuple[str, ...]
    interval: float
    max_age: int | None
    target: float | None = None
    approximation: Approximation | None = None

    @property
    def date(self) -> datetime.date:
        return self.in_force.date

    @property
    def attrs(self) -> dict[Any, Any]:
        return self.totals.attrs

    @cached_property
    def risk(self) -> xr.Dataset:
        """The total ``reserve`` by draw, and ``liability``, which adds individual lives' risk."""
        return self._risk(self._variance)

    @cached_property
    def _variance(self) -> float:
        return self._simulated(1.0)

    @cached_property
    def _rough_variance(self) -> float:
        return self._simulated(_ROUGH)

    def _simulated(self, effort: float) -> float:
        future = future_of(self.fit, self.basis)
        return block_variance(future, block_of(future, self.in_force, self.max_age), effort)

    def _risk(self, variance: float) -> xr.Dataset:
        policies = float(self.in_force.table["count"].sum())
        return risk_of(future_of(self.fit, self.basis), self["reserve"], variance, policies)

    def _risk_beside(self, base: "Valuation") -> xr.Dataset:
        """`risk` for a stress of ``base``, whose variance it moves as it does a small sample's."""
        if self is base or not base._rough_variance:
            return self.risk
        return self._risk(base._variance * self._rough_variance / base._rough_variance)

    def __getitem__(self, quantity: str) -> xr.DataArray:
        return self.totals[quantity]
