"""Deaths and health by sex, age and year."""

from dataclasses import dataclass, field

import xarray as xr

from bayes_ltc.data.info import DataInfo, digest_of


@dataclass(frozen=True, eq=False)
class Surfaces:
    """Age-by-year data for Lee-Carter models.

    ``mortality`` has ``deaths`` and ``exposure``, and ``health`` has ``unhealthy`` and
    ``respondents`` (effective numbers, if weighted). Both have dims (sex, age, year), the same
    sexes, and their own ages and years. ``age`` is the first age of each group, and the last group
    is open. Years are consecutive; a cell without data has zero exposure or respondents.
    """

    mortality: xr.Dataset = field(repr=False)
    health: xr.Dataset | None = field(default=None, repr=False)
    info: DataInfo = field(default_factory=DataInfo)

    @property
    def digest(self) -> str:
        parts = [part for part in (self.mortality, self.health) if part is not None]
        return digest_of(*(part.to_dataframe().reset_index() for part in parts))
