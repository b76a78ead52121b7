"""Sherris and Wei (2021): the premiums and ratios quoted in its text."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bayes_ltc.crosscheck.papers import figures
from bayes_ltc.crosscheck.papers.figures import ERRORS, LIVES, PATHS, Figure
from bayes_ltc.posterior.fit import Fit
from bayes_ltc.pricing.premiums import price
from bayes_ltc.pricing.simulation import simulate_lives
from bayes_ltc.spec.lives import Life
from bayes_ltc.spec.policies import LTC, Annuity, LifeCareAnnuity, Policy

SOURCE = "Sherris and Wei (2021)"
FIVE, THREE = "sherris-wei-2021", "sherris-wei-2021-three-state"

_THEIR_PATHS, _TRIALS, _HALF_DIGIT = 1000, 100, 5e-5
_INTEREST = 0.03
"""Inferred: it is the rate that reproduces the premiums."""

_POLICIES: dict[str, Policy] = {
    "LTC": LTC(),
    "annuity": Annuity(),
    "life care annuity": LifeCareAnnuity(),
    "LTC with 3% inflation": LTC(inflation=0.03),
}
_NOISE = (
    f"{ERRORS:g} standard errors of the paper's {_THEIR_PATHS:,} paths, of ours, and of "
    "coefficients rounded to four decimals"
)


class _Premium(NamedTuple):
    """A mean with its relative errors.

    ``variance`` is that of both simulations, and ``rounding`` the change in each trial of
    coefficients that round to the printed ones.
    """

    value: float
    variance: float
    rounding: np.ndarray

    def over(self, other: "_Premium") -> "_Premium":
        """The paper simulates each life separately, but rounding moves both together."""
        variance = self.variance + other.variance
        return _Premium(self.value / other.value, variance, self.rounding - other.rounding)

    @property
    def tolerance(self) -> float:
        return ERRORS * self.value * float(np.sqrt(self.variance + np.mean(self.rounding**2)))


def _life(sex: str, state: str) -> Life:
    return Life.from_dict({"age": 65, "sex": sex, "state": state, "year": 2012, "max_age": 100})


def _prices(fit: Fit, life: Life, product: str) -> np.ndarray:
    policy = _POLICIES[product]
    return price(fit, life, policy, interest=_INTEREST)[policy.quantity].to_numpy().ravel()


def _between_lives(fit: Fit, life: Life, product: str) -> float:
    """The variance of the mean present value of the paper's number of lives."""
    lives = simulate_lives(fit, life, _POLICIES[product], histories=20_000, interest=_INTEREST)
    return float(lives["present_value"].var()) / LIVES


def _premium(
    name: str, variant: str, product: str, sex: str = "male", state: str = "H"
) -> _Premium:
    fit, life = figures.estimates(name, variant), _life(sex, state)
    draws = _prices(fit, life, product)
    if variant == "frailty":
        variance = draws.var() * (1 / _THEIR_PATHS + 1 / PATHS)
    else:
        variance = _between_lives(fit, life, product)
    rng = np.random.default_rng(int(name == THREE))
    arrays = {k: v[:1].repeat(_TRIALS, axis=0) for k, v in fit.draws._asdict().items()}
    exact = figures.with_draws(fit, **arrays)
    moved = arrays["coefficients"] + rng.uniform(-1, 1, arrays["coefficients"].shape) * _HALF_DIGIT
    trials = _prices(figures.with_draws(exact, coefficients=moved), life, product)
    rounding = trials / _prices(exact, life, product) - 1
    return _Premium(draws.mean(), variance / draws.mean() ** 2, rounding)


def _spreads() -> Iterator[Figure]:
    """The printed SDs match with one more frailty step, and with the noise of the lives left in."""
    fit, life = figures.estimates(FIVE, "frailty"), _life("male", "H")
    frailty = fit.draws.frailty.copy()
    frailty[:, -1] += np.random.default_rng(2).standard_normal(len(frailty))
    fit = figures.with_draws(fit, frailty=frailty)
    for product, printed in (("LTC", 2939), ("annuity", 2747), ("life care annuity", 1051)):
        draws = _prices(fit, life, product)
        spread = np.sqrt(draws.var() + _between_lives(fit, life, product))
        yield Figure(
            SOURCE,
            f"SD over frailty paths, {product}, male from H",
            printed,
            spread,
            ERRORS * spread * np.sqrt((1 / _THEIR_PATHS + 1 / PATHS) / 2),
            f"{ERRORS:g} standard errors of an SD from the paper's {_THEIR_PATHS:,} paths and from "
            f"ours; ours has a frailty step before 2012 and the noise of {LIVES:,} lives a path",
        )


def _five_state() -> Iterator[Figure]:
    static = _premium(FIVE, "static", "LTC")
    reason = f"{ERRORS:g} standard errors of {LIVES:,} simulated lives and of rounded coefficients"
    label = "LTC premium, male from H, static"
    yield Figure(SOURCE, label, 31_694, static.value, static.tolerance, reason)
    for state, printed in (("H", 35_801), ("M", 44_189)):
        found = _premium(FIVE, "frailty", "LTC", state=state)
        label = f"LTC premium, male from {state}, frailty"
        yield Figure(SOURCE, label, printed, found.value, found.tolerance, _NOISE)
    for product, sex, ratio in (
        ("annuity", "male", 0.8942),
        ("life care annuity", "male", 0.9505),
        ("LTC with 3% inflation", "male", 1.1529),
        ("LTC with 3% inflation", "female", 1.1733),
    ):
        ill, well = (_premium(FIVE, "frailty", product, sex, state) for state in "MH")
        found, label = ill.over(well), f"{product}, {sex}, from M over from H"
        yield Figure(SOURCE, label, ratio, found.value, found.tolerance, _NOISE)
    yield from _spreads()


def _three_state() -> Iterator[Figure]:
    found = _premium(THREE, "frailty", "LTC")
    label = "LTC premium, male, three-state frailty"
    yield Figure(SOURCE, label, 38_421, found.value, found.tolerance, _NOISE)
    for product, sex, state, printed in (
        ("LTC", "female", "M", 0.1467),
        ("annuity", "male", "H", 0.0634),
        ("annuity", "female", "H", 0.0491),
    ):
        charged = _premium(THREE, "frailty", product, sex)
        found = charged.over(_premium(FIVE, "frailty", product, sex, state))
        label = f"loss from ignoring health status, {product}, {sex} from {state}"
        yield Figure(SOURCE, label, printed, 1 - found.value, found.tolerance, _NOISE)


def check(only: str | None = None) -> Iterator[Figure]:
    if only != THREE:
        yield from _five_state()
    yield from _three_state()
    yield Figure(
        f"{SOURCE}, Tables 3-5 and 15",
        "estimates, log-likelihoods and the frailty path",
        reason="needs the licensed HRS records",
    )
    yield Figure(
        f"{SOURCE}, Tables 6-14",
        "expectancies and premiums that the text does not quote",
        reason="the copy of the paper consulted lacks these tables",
    )
