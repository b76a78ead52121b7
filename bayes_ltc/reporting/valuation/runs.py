"""A valuation, and the same again under each stress."""

import dataclasses
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from bayes_ltc.data.in_force import InForce
from bayes_ltc.posterior.summary import batch_error, summarise
from bayes_ltc.pricing.in_force.result import Valuation
from bayes_ltc.pricing.in_force.valuation import value
from bayes_ltc.pricing.portfolio import risk_measures
from bayes_ltc.projection.trend import FAR_YEARS, trend_in_words
from bayes_ltc.reporting.report_inputs import Subject
from bayes_ltc.reporting.sections.reserves import scenarios
from bayes_ltc.spec.basis import Basis

BASE = "None"
RESERVES = {"active_reserve": "Active", "claim_reserve": "Claim", "reserve": "Total"}


@dataclass(frozen=True, eq=False)
class Run:
    """What the report keeps of one valuation. A block's other columns and draws are let go."""

    shocks: str
    totals: pd.DataFrame
    groups: pd.DataFrame | None
    cash_flows: pd.DataFrame
    risk: pd.DataFrame
    reserves: np.ndarray
    change: float
    change_error: float

    def total(self, quantity: str = "reserve") -> dict:
        return self.totals[self.totals["quantity"] == quantity].to_dict("records")[0]


def _run(shocks: str, result: Valuation, base: Valuation) -> Run:
    def summary(draws: xr.Dataset) -> pd.DataFrame:
        return summarise(draws, base.interval, mc_error=True)

    change = (result["reserve"] - base["reserve"]).to_numpy().ravel()
    return Run(
        shocks,
        summary(result.totals),
        None if result.groups is None else summary(result.groups),
        summary(result.cash_flows),
        risk_measures(result.risk),
        result.policies["reserve"].to_numpy(copy=True),
        change.mean(),
        float(batch_error(change)),
    )


def _fewer_lapses(block: InForce) -> InForce:
    contracts = tuple(
        each.replace(lapse_rate=np.divide(each.lapse_rate, 2).tolist()) for each in block.contracts
    )
    return dataclasses.replace(block, contracts=contracts)


class Valued:
    """``subject`` has the fit and the basis, and gathers the warnings."""

    def __init__(self, result: Valuation) -> None:
        self.result, self.block = result, result.in_force
        self.subject = Subject(result.fit, [], [], result.basis)
        self.subject.last_age = result.max_age or self.subject.last_age
        self.subject.noted(result.totals)
        self.date = f"{result.date.day} {result.date:%B %Y}"
        self.interval = f"{100 * result.interval:g}%"
        self.varies = result.totals.sizes["chain"] * result.totals.sizes["draw"] > 1
        self.lapses = any(np.any(each.lapse_rate) for each in self.block.contracts)

    def _stresses(self) -> dict[str, tuple[str, Basis, InForce]]:
        basis, block = self.result.basis, self.block
        found = {name: (*each, block) for name, each in scenarios(self.subject).items()}
        if self.lapses:
            found["Lapse"] = "lapse rates halved", basis, _fewer_lapses(block)
        if self.subject.has_trend and not basis.controls_trend:
            stopped = basis.replace(trend_years=FAR_YEARS)
            found["Trend"] = f"it {trend_in_words(stopped)}", stopped, block
        return found

    @cached_property
    def runs(self) -> dict[str, Run]:
        """By stress, from `BASE`. All share the draws and paths, and the premiums in force."""
        base = self.result
        found = {BASE: _run("", base, base)}
        for name, (shocks, basis, block) in self._stresses().items():
            settings = {
                "by": base.by,
                "max_age": base.max_age,
                "target": base.target,
                **dict(basis),
            }
            found[name] = _run(shocks, value(base.fit, block, **settings), base)
        return found

    def stacked(self, part: str) -> pd.DataFrame:
        """One of each run's tables, end to end, for the workbook."""
        parts = {name: getattr(run, part) for name, run in self.runs.items()}
        return pd.concat(parts, names=["stress", None]).reset_index("stress", allow_duplicates=True)
