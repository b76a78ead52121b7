"""The future that a fit implies: one parameter set and one path of shocks for each draw."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from bayes_ltc.markov.bands import Bands, Stay
from bayes_ltc.markov.exponential import propagate, step_matrices
from bayes_ltc.markov.graph import in_threads
from bayes_ltc.markov.semi_markov import follow
from bayes_ltc.posterior.fit import Fit
from bayes_ltc.spec.basis import Basis
from bayes_ltc.spec.errors import InputError, listing, unknown
from bayes_ltc.spec.limits import MAX_HORIZON_YEARS, check_limit
from bayes_ltc.spec.lives import Life
from bayes_ltc.spec.states import StateGraph

_CHUNK = 200
"""Draws handled at a time: enough for vector loops, few enough to stay in the cache."""

_FAR_AGES, _FAR_YEARS = 15, 25

type Rates = Callable[[slice], np.ndarray]
"""A life's annual rates for some of the draws, as (policy year, column of `Bands`, draw)."""


class Future(ABC):
    """Rates for any life. Lives and products that use one `Future` share its draws and paths.

    ``replicate`` selects an independent set of paths for the same parameter draws. A caller
    whose answer ends after some years sets ``horizon``, so as not to be warned of later ones.
    """

    graph: StateGraph
    has_trend: bool
    horizon: int | None = None
    shocks = True

    def __init__(self, fit: Fit, basis: Basis, replicate: int = 0) -> None:
        self.fit, self.basis, self.replicate = fit, basis, replicate
        self.size = fit.shape[0] * fit.shape[1]
        self.bands = Bands.of(self.graph)
        self.edges = self.bands.edges
        self.notes: dict[str, None] = {}
        self.doubts: dict[str, None] = dict.fromkeys(getattr(basis.interest, "doubts", ()))
        self.last_period = fit.record.last_year
        self.latest_lives: dict[str | None, Life] = {}

    @abstractmethod
    def complete(self, life: Life) -> Life:
        """The life with defaults filled in, checked against the model."""

    @abstractmethod
    def rates_at(
        self, life: Life, age: np.ndarray, calendar: np.ndarray, policy_year: np.ndarray
    ) -> Rates:
        """Rates for the life's sex and covariates at any pairs of whole age and calendar year.

        ``policy_year`` counts each pair's years from 0, for the stress.
        """

    @abstractmethod
    def years_of(self, life: Life) -> int:
        """The number of policy years of a completed life."""

    def rates_of(self, life: Life, years: int | None = None) -> Rates:
        """The rates of a completed life, in all its policy years or only the first."""
        elapsed = np.arange(years or self.years_of(life))
        return self.rates_at(life, life.age + elapsed, (life.year or 0) + elapsed, elapsed)

    def rng(self, *stream: int) -> np.random.Generator:
        seed = self.fit.seed if self.basis.seed is None else self.basis.seed
        return np.random.default_rng([seed, self.replicate, *stream])

    def walk(self, steps: int, *stream: int) -> np.ndarray:
        """A unit random walk from 0, as (step + 1, draw). A longer walk extends a shorter one."""
        shocks = self.rng(*stream).standard_normal((max(steps, 0), self.size))
        return np.concatenate([np.zeros((1, self.size)), shocks.cumsum(axis=0)]) * self.shocks

    def trend_run(self, ahead: np.ndarray) -> np.ndarray:
        """The years' worth of trend gained by these many years after the data's last period."""
        if not self.basis.controls_trend:
            return ahead
        full, fade = self.basis.trend_years or 0, self.basis.fade_years or 0
        fading = np.clip(ahead - full, 0, fade)
        return np.minimum(ahead, full) + fading - fading**2 / (2 * fade or 1)

    def note_life(self, life: Life) -> None:
        """Keep, for each sex, the completed life that reaches furthest into the future."""

        def reach(each: Life) -> tuple[int, int]:
            return (each.year or 0) + self.years_of(each), each.year or 0

        self.latest_lives[life.sex] = max(self.latest_lives.get(life.sex, life), life, key=reach)

    def chunks(self) -> list[slice]:
        return [slice(at, min(at + _CHUNK, self.size)) for at in range(0, self.size, _CHUNK)]

    def map(
        self, life: Life, work: Callable[[np.ndarray], np.ndarray], years: int | None = None
    ) -> np.ndarray:
        """Apply ``work`` to a life's rates, in chunks of draws. Draws are the last axis."""
        rates = self.rates_of(life, years)
        return np.concatenate(in_threads(lambda chunk: work(rates(chunk)), self.chunks()), axis=-1)

    def start_of(self, life: Life) -> np.ndarray:
        """The chance of starting in each live state."""
        state = life.state or self.graph.healthy_state
        shares = state if isinstance(state, dict) else {state: 1.0}
        start = np.zeros(self.edges.live)
        for label, share in shares.items():
            start[self.graph.live_states.index(self.graph.live_state(label))] += share
        return start / start.sum()

    def stays_of(self, life: Life) -> dict[Stay, float]:
        """The chance of starting in each stay."""
        shares = enumerate(self.start_of(life))
        return {self.bands.stay(at, life.months_in_state): share for at, share in shares if share}

    @property
    def timed_states(self) -> list[str]:
        """The states whose exits depend on the time spent in them."""
        firsts = zip(self.graph.states, self.bands.firsts, strict=True)
        return [state for state, months in firsts if len(months) > 1]

    def telling_months(self, state: int) -> tuple[int, ...]:
        """The durations at which to list a state's values."""
        return self.bands.firsts[state]

    def stress_factors(self, years: int) -> np.ndarray:
        """The multiplier of each rate, as (policy year, transition)."""
        transitions = self.graph.transitions
        factors = np.ones((years, len(transitions)))
        for shock in self.basis.stress.shocks if self.basis.stress else ():
            chosen = shock.transitions
            if isinstance(chosen, str):
                chosen = tuple(t for t in transitions if self.graph.kind_of(t) == chosen)
                if not chosen:
                    self.notes[f"The model has no {shock.transitions} to stress."] = None
            by_year = np.take(shock.factors, np.arange(years), mode="clip")
            for transition in chosen:
                if transition not in transitions:
                    raise InputError(unknown("transition to stress", transition, transitions))
                factors[:, transitions.index(transition)] *= by_year
        return factors

    def check_reach(self, life: Life, last_age: int) -> None:
        """Refuse a life beyond the limits, and note one that lies far outside the data."""
        record = self.fit.record
        if life.sex and record.sexes and life.sex not in record.sexes:
            raise InputError(f"the fit is to {listing(record.sexes)} lives only, not {life.sex}")
        if record.ages:
            youngest, oldest = record.ages
            outside = life.age < youngest - _FAR_AGES / 3 or life.age > oldest
            if outside or last_age > oldest + _FAR_AGES:
                note = f"Rates go far beyond the ages observed, {youngest:.0f}-{oldest:.0f}."
                self.notes[note] = None
        if record.years and life.year is not None:
            first, last = record.years
            check_limit("years from the data", abs(life.year - last), MAX_HORIZON_YEARS)
            if not first - _FAR_YEARS / 5 <= life.year <= last + _FAR_YEARS:
                note = (
                    f"The year {life.year} is far outside the data's periods, {first:g}-{last:g}."
                )
                self.notes[note] = None


def occupancy(future: Future, life: Life, rates: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The chance of each live state at every birthday, and the time in it during each year."""
    if future.bands.any:
        return follow(future.bands, rates, future.stays_of(life), 12)
    return propagate(*step_matrices(rates, *future.edges, 1.0), future.start_of(life))
