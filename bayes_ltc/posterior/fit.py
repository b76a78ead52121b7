"""A fit: draws, the model that they belong to, and their provenance."""

import dataclasses
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Self

import numpy as np
import pandas as pd
import xarray as xr

from bayes_ltc.data.counts import Counts
from bayes_ltc.data.info import DOUBTFUL
from bayes_ltc.data.surfaces import Surfaces
from bayes_ltc.posterior import storage
from bayes_ltc.posterior.draws import Draws, unlabel_draws
from bayes_ltc.posterior.record import Record
from bayes_ltc.posterior.sharing import shareable_parts
from bayes_ltc.posterior.summary import parameter_table
from bayes_ltc.spec.errors import InputError, warn
from bayes_ltc.spec.models import Model
from bayes_ltc.spec.multistate import MultiState
from bayes_ltc.spec.rate_table import ADJUSTMENT
from bayes_ltc.tables.atomic import protecting

_BUT_DOUBTFUL = " But its answer may be wrong: settle the warnings before you use it."


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """A posterior, a published set of estimates, or a table of rates.

    Attributes
    ----------
    model
        The specification, with everything that the data decided filled in.
    idata
        The draws on the papers' scale, as ArviZ takes them.
    record
        The data's digest and account, the seed, library versions and diagnostics.
    """

    model: Model
    idata: xr.DataTree
    record: Record

    @cached_property
    def posterior(self) -> xr.Dataset:
        return self.idata["posterior"].to_dataset()

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of chains and of draws in each."""
        return self.posterior.sizes["chain"], self.posterior.sizes["draw"]

    @property
    def seed(self) -> int:
        return self.record.sampler.seed if self.record.sampler else 0

    @property
    def converged(self) -> bool:
        return not (self.record.diagnostics and self.record.diagnostics.problems)

    @property
    def verdict(self) -> str:
        """Whether the draws can be trusted, in plain words."""
        if self.record.diagnostics:
            doubted = self.converged and self.record.all_doubts
            return self.record.diagnostics.verdict + _BUT_DOUBTFUL * bool(doubted)
        if self.record.kind == "prior":
            return "These are draws from the prior, not a fit to data."
        if self.record.kind == "table":
            return "A table's rates are taken as given, so results carry no uncertainty about them."
        uncertainty = (
            "frailty uncertainty only" if "frailty" in self.posterior else "no uncertainty"
        )
        return (
            f"Published point estimates carry {uncertainty}: the paper gives no covariances, so "
            "parameter uncertainty is left out."
        )

    @property
    def warnings(self) -> list[str]:
        """Every reason for care that goes with results made from this fit."""
        trusted = self.record.diagnostics and self.converged
        return [
            *([] if trusted else [self.verdict]),
            *self.record.doubts,
            *self.record.data.warnings,
            *self.record.notes,
        ]

    @property
    def flag(self) -> str:
        """The few words that mark every table and figure of a doubtful fit; empty otherwise."""
        flags = {
            "fit not converged": not self.converged,
            DOUBTFUL: self.record.all_doubts,
            "synthetic data": self.record.data.synthetic,
        }
        return "; ".join(text for text, applies in flags.items() if applies)

    @property
    def adjustment(self) -> str:
        """For a fit with a table as its standard, each rate as a share of the table's, in words."""
        if not (isinstance(self.model, MultiState) and self.model.standard):
            return ""
        if (multiples := self.posterior.get(ADJUSTMENT)) is None:
            return ""
        parts = []
        for name in self.model.transitions:
            values = 100 * multiples.sel(transition=name).to_numpy()
            lower, upper = np.quantile(values, [0.025, 0.975])
            digits = 2 if lower < 1 else int(min(upper - lower, lower) < 10)
            said = (
                f"{values.mean():.{digits}f}% of the table, {lower:.{digits}f}-{upper:.{digits}f}%"
            )
            parts.append(
                f"{name} " + ("as in the table" if name in self.model.unadjusted else said)
            )
        return f"Over the data's time at risk, with 95% intervals: {'; '.join(parts)}."

    def multi_state(self, purpose: str = "this") -> MultiState:
        """The model, which must be a multi-state one."""
        if not isinstance(self.model, MultiState):
            raise InputError(f"{purpose} needs a multi-state fit, not a Lee-Carter one")
        return self.model

    @cached_property
    def draws(self) -> Draws:
        return unlabel_draws(self.multi_state(), self.posterior)

    @cached_property
    def cells(self) -> Counts | Surfaces | None:
        """The aggregated data. For a panel these are its midpoint counts."""
        return storage.cells_from(self.idata, self.record.data)

    def summary(self, interval: float = 0.95) -> pd.DataFrame:
        """Each parameter's statistics, effective size and R-hat: raw age, annual rates."""
        table = parameter_table(self.posterior, interval, diagnose=bool(self.record.diagnostics))
        table.attrs = {"interval": interval, "warnings": self.warnings, "verdict": self.verdict}
        return table.assign(warning=self.flag) if self.flag else table

    def thin(self, draws: int) -> Self:
        """The fit with about this many evenly spaced draws in all."""
        if draws < 1:
            raise InputError(f"draws must be at least 1, not {draws}")
        chains, length = self.shape
        kept = np.unique(np.linspace(0, length - 1, -(-draws // chains)).round().astype(int))
        return dataclasses.replace(self, idata=self.idata.isel(draw=kept, missing_dims="ignore"))

    def save(self, path: str | Path, *, shareable: bool = False) -> None:
        """Write one netCDF file, atomically.

        The file holds the data's path and cells, and a cell of a panel or of episodes can be one
        person. A ``shareable`` file has neither, nor any text that quotes the data. It projects,
        prices and reports as before; checks against the data need them to be given again.
        """
        parts = shareable_parts(self.idata, self.record) if shareable else (self.idata, self.record)
        with protecting(self.record.files):
            storage.write(path, self.model, *parts)

    def __repr__(self) -> str:
        chains, draws = self.shape
        heading = f"Fit: {self.model.title}, {self.record.data.name}, {chains * draws:,} draws"
        lines = [heading, self.verdict, self.adjustment, *self.warnings]
        return "\n".join(filter(None, dict.fromkeys(lines)))


def doubts_of_standard(model: Model) -> list[str]:
    """What a fit inherits from the standard that it was centred on."""
    doubt = "The priors are centred on a doubtful standard: settle its warnings first."
    return [doubt] * (isinstance(model, MultiState) and model.doubtful_standard)


def raise_warnings(fit: Fit, *more: str) -> None:
    """Raise those of a fit's reasons for care that call for action."""
    failed = [] if fit.converged else [fit.verdict]
    for message in [*failed, *fit.record.all_doubts, *fit.record.notes, *more]:
        warn(message)


def load(path: str | Path) -> Fit:
    """Open a fit file, and warn of its doubts. This runs no code from it and builds no graph."""
    fit = Fit(*storage.read(path))
    for doubt in fit.record.all_doubts:
        warn(doubt)
    return fit
