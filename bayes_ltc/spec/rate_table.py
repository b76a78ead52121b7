"""A given table of annual intensities, by attained age and perhaps sex, year and duration."""

import math
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, Literal, Self

from pydantic import ConfigDict, Field, model_validator

from bayes_ltc.spec.base import Spec
from bayes_ltc.spec.errors import InputError, listing
from bayes_ltc.spec.limits import MAX_AGE, MAX_ROWS, check_limit
from bayes_ltc.spec.lives import Sex
from bayes_ltc.spec.states import Transition, ends

ADJUSTMENT = "adjustment"
"""The posterior's variable for each transition's fitted rate over its standard table's."""

# NumPy is imported where it is used, because the command line's help loads the specifications.
if TYPE_CHECKING:
    import numpy as np
    import pandas as pd

type Cells = pd.DataFrame | Mapping[str, Any]

CLOSING_RATE = 2.0
"""Stands for a probability of 1 at a table's end: half a year to live, as life tables assume."""

_AXES = {"age": "ages", "sex": "sexes", "year": "years", "duration_months": "months"}
_HOLD = 'read the table with beyond = "hold" to keep its end values'


class RateGrid(Spec):
    """One transition's rates, over the axes that it has.

    ``ages`` and ``years`` are consecutive. ``months`` has the first month of each band of time in
    the state; the last band is open. ``rates`` are little-endian doubles, as (age, sex, year,
    band). A ``closed`` grid ended with a probability of 1, so its last rates hold at later ages.
    """

    model_config = ConfigDict(ser_json_bytes="base64", val_json_bytes="base64")

    ages: tuple[int, ...] = ()
    sexes: tuple[Sex, ...] = ()
    years: tuple[int, ...] = ()
    months: tuple[int, ...] = ()
    closed: bool = False
    rates: bytes = Field(repr=False)

    @model_validator(mode="after")
    def _check(self) -> Self:
        for name, axis in (("age", self.ages), ("year", self.years)):
            if axis and axis != tuple(range(axis[0], axis[-1] + 1)):
                lacking = sorted(set(range(min(axis), max(axis))) - set(axis))
                raise ValueError(f"there is no rate for the {name} {listing(lacking)}")
        if self.ages and not 0 <= self.ages[0] <= self.ages[-1] <= MAX_AGE:
            raise ValueError(f"ages must be from 0 to {MAX_AGE}")
        if list(self.months) != sorted(set(self.months) & set(range(12 * MAX_AGE))):
            raise ValueError(f"months must increase, from 0 to less than {12 * MAX_AGE}")
        if len(self.rates) != 8 * math.prod(self.shape):
            raise ValueError(f"the rates do not fill a grid of {self.shape}")
        if not 0 <= self.values.min() <= self.values.max() < math.inf:
            raise ValueError("every rate must be a number, and at least 0")
        return self

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(getattr(self, axis)) or 1 for axis in _AXES.values())

    @property
    def values(self) -> "np.ndarray":
        import numpy as np

        return np.frombuffer(self.rates, "<f8").reshape(self.shape)

    @classmethod
    def from_rows(cls, rows: "pd.DataFrame") -> Self:
        import numpy as np
        import pandas as pd

        axes = {}
        for name in (name for name in _AXES if name in rows and rows[name].notna().any()):
            if rows[name].isna().any():
                raise InputError(f"{name} is blank in some rows but not in others")
            axes[name] = sorted(rows[name].unique().tolist())
        check_limit("rates", math.prod(map(len, axes.values())), MAX_ROWS)
        keyed = rows.assign(every="row").set_index(["every", *axes])["rate"].astype(float)
        if axes:
            grid = pd.MultiIndex.from_product([["row"], *axes.values()])
            twice, lacking = keyed.index[keyed.index.duplicated()], grid.difference(keyed.index)
            for problem, keys in (("are two rates", twice), ("is no rate", lacking)):
                if len(keys):
                    where = ", ".join(f"{a} {b}" for a, b in zip(axes, keys[0][1:], strict=True))
                    more = f" (and {len(keys) - 1:,} more)" * (len(keys) > 1)
                    raise InputError(f"there {problem} for {where}{more}")
            keyed = keyed.reindex(grid)
        values = keyed.to_numpy(copy=True).reshape(len(axes.get("age", [0])), -1)
        certain = np.isposinf(values)
        if certain[0].any() or (certain[:-1] & ~certain[1:]).any():
            raise InputError(
                "a probability of 1 has no intensity, so only the last ages can have it"
            )
        for age in range(1, len(values)):
            values[age, certain[age]] = np.maximum(values[age - 1, certain[age]], CLOSING_RATE)
        own = {"closed": bool(certain[-1].all()), "rates": values.astype("<f8").tobytes()}
        return cls.from_dict({_AXES[name]: axis for name, axis in axes.items()} | own)


class RateTable(Spec):
    """Annual intensities of each transition, constant within a year of age and a calendar year.

    Parameters
    ----------
    name, credit
        What results call the table, and whose it is.
    grids
        The rates of each transition.
    beyond
        At an age or year outside the table, ``"refuse"``, or ``"hold"`` the nearest value.
    """

    name: str = "table"
    credit: str | None = None
    beyond: Literal["refuse", "hold"] = "refuse"
    grids: dict[Transition, RateGrid] = Field(min_length=1, repr=False)

    @classmethod
    def from_rows(cls, rows: Cells, **settings: Any) -> Self:
        """A table from the columns ``from``, ``to`` and ``rate``, and any of ``age``, ``sex``,
        ``year`` and ``duration_months``. A transition that does not depend on one leaves it blank.

        An infinite rate, from a probability of 1, may close the table at its last ages.
        """
        import pandas as pd

        grids = {}
        for (source, to), own in pd.DataFrame(rows).groupby(["from", "to"], sort=False):
            try:
                grids[f"{source}->{to}"] = RateGrid.from_rows(own)
            except InputError as error:
                name = settings.get("name", "the table")
                raise InputError(f"{name}, {source}->{to}: {error}") from None
        return cls(grids=grids, **settings)

    def _shared(self, axis: str) -> list[Any]:
        own = [set(values) for grid in self.grids.values() if (values := getattr(grid, axis))]
        return sorted(set.intersection(*own)) if own else []

    @property
    def ages(self) -> tuple[int, int] | None:
        """The first and last ages that every transition has."""
        return (ages[0], ages[-1]) if (ages := self._shared("ages")) else None

    @property
    def years(self) -> tuple[int, int] | None:
        return (years[0], years[-1]) if (years := self._shared("years")) else None

    @property
    def sexes(self) -> tuple[str, ...]:
        return tuple(self._shared("sexes"))

    @model_validator(mode="after")
    def _check(self) -> Self:
        for axis in ("ages", "sexes", "years"):
            if any(getattr(grid, axis) for grid in self.grids.values()) and not self._shared(axis):
                raise ValueError(f"the transitions of {self.name} have no {axis} in common")
        return self

    def has(self, column: str) -> bool:
        """Whether any rate differs by ``age``, ``sex``, ``year`` or ``duration_months``."""
        least = 1 if column in ("age", "year") else 2
        return any(len(getattr(grid, _AXES[column])) >= least for grid in self.grids.values())

    def months_of(self, state: str) -> set[int]:
        """The months in a state at which any of its rates changes."""
        own = (grid for each, grid in self.grids.items() if ends(each)[0] == state)
        return {month for grid in own for month in grid.months[1:]}

    @property
    def closing_age(self) -> float:
        """The age at which the last stay is certain to end, if there is one."""
        last = {ends(each)[0]: math.inf for each in self.grids}
        for each, grid in self.grids.items():
            if grid.closed:
                last[ends(each)[0]] = grid.ages[-1]
        return max(last.values())

    def outside(self, transition: str, cells: Cells, *, data: bool = False) -> list[str]:
        """Refuse ages and years that a transition lacks, or if they are held, say so."""
        import numpy as np

        grid, found = self.grids[transition], []
        for name, axis in (("age", grid.ages), ("year", grid.years)):
            if not axis or not np.size(cells[name]):
                continue
            first, last = (math.floor(end(cells[name]) + 1e-9) for end in (np.min, np.max))
            later = "give a lower max_age (--max-age), or "
            if name == "age":
                last = min(last, axis[-1] if grid.closed else self.closing_age)
                later = f"give max_age {axis[-1] + 1} (--max-age) to count nothing later, or "
            if first < axis[0] or last > axis[-1]:
                span, early = f"the {name}s {axis[0]}-{axis[-1]}", first < axis[0]
                advice = f"keep only those (--{name}s), or " if data else later * (not early)
                if self.beyond == "refuse":
                    raise InputError(
                        f"{self.name} has {transition} for {span}, and the {name} "
                        f"{first if early else last} is needed: {advice}{_HOLD}"
                    )
                found.append(f"Outside {span}, the rates of {self.name} keep their end values.")
        return found

    def lookup(self, transition: str, cells: Cells, *, data: bool = False) -> "np.ndarray":
        """The annual rate at each ``age``, ``sex``, ``year`` and ``duration_months`` of ``cells``.

        These are scalars or arrays that broadcast, and are needed as far as the table has them.
        ``data`` words a refusal for experience, and not for a life.
        """
        import numpy as np

        grid = self.grids[transition]
        self.outside(transition, cells, data=data)

        def place(name: str, axis: Iterable[int]) -> "np.ndarray":
            values = np.asarray(cells[name], float) + 1e-9 if axis else 0
            return np.searchsorted(list(axis)[1:], values, side="right")

        sex = np.asarray(cells["sex"] if grid.sexes and "sex" in cells else None, object)
        own = sex == grid.sexes[-1] if grid.sexes else np.asarray(False)
        if len(grid.sexes) == 2 and not (own | (sex == grid.sexes[0])).all():
            raise InputError(f"{self.name} depends on sex, so each life needs one: male or female")
        if len(grid.sexes) == 1 and (~own & ((sex == "male") | (sex == "female"))).any():
            raise InputError(f"{self.name} has {transition} for {grid.sexes[0]} lives only")
        band = place("duration_months", grid.months if len(grid.months) > 1 else ())
        at_sex = own * (len(grid.sexes) - 1)
        return grid.values[place("age", grid.ages), at_sex, place("year", grid.years), band]
