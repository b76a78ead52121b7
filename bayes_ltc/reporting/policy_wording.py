"""Policies and bases in words."""

from bayes_ltc.reporting.labels import in_words, transition_name
from bayes_ltc.spec.basis import Stress, YieldCurve
from bayes_ltc.spec.policies import LTC, Annuity, CareContract, Policy


def rate(value: float) -> str:
    return f"{100 * value:.6g}%"


def count(number: float, noun: str) -> str:
    return f"{number:,.10g} {noun}{'' if number == 1 else 's'}"


def interest_in_words(interest: float | YieldCurve) -> str:
    if not isinstance(interest, YieldCurve):
        return f"{rate(interest)} a year"
    ends = (f"{rate(interest.rates[k])} at {count(interest.terms[k], 'year')}" for k in (0, -1))
    return f"spot rates of {' to '.join(dict.fromkeys(ends))}"


def stress_in_words(stress: Stress) -> str:
    parts = []
    for shock in stress.shocks:
        which = shock.transitions
        name = which if isinstance(which, str) else in_words([transition_name(t) for t in which])
        *early, last = (
            f"{100 * (factor - 1):+.4g}%".replace("-", "\N{MINUS SIGN}") for factor in shock.factors
        )
        years = "the first year" if len(early) == 1 else f"the first {len(early)} years"
        start = f"{', '.join(early)} in {years}, then " if early else ""
        parts.append(f"{name} rates {start}{last}")
    return "; ".join(parts)


def _amount(amount: float | dict[str, float], when: str, per: str = "month") -> str:
    if isinstance(amount, dict):
        return in_words([f"{value:,.10g} a {per} in {state}" for state, value in amount.items()])
    return f"{amount:,.10g} a {per} while {when}"


def _care(policy: CareContract) -> str:
    if policy.daily_benefit is None:
        care = _amount(policy.benefit_a_month, "disabled")
    else:
        care = _amount(policy.daily_benefit, "disabled", "day")
    if policy.utilisation < 1:
        care += f", of which {rate(policy.utilisation)} is drawn"
    if policy.wait_in_months:
        days = policy.waiting_days
        wait = count(days, "day") if days else count(policy.wait_in_months, "month")
        care += f", after a wait of {wait}" + " served once in a lifetime" * policy.wait_once
    if policy.limit_months:
        full = " of the full benefit" * (policy.utilisation < 1)
        care += f", for at most {count(policy.limit_months, 'month')}{full} in all"
    if policy.benefit_pool:
        care += f", from a pool of {policy.benefit_pool:,.10g}"
        care += " whose balance is indexed too" * bool(policy.inflation)
    return care


def _lapses(rates: float | tuple[float, ...]) -> str:
    if not isinstance(rates, tuple):
        return f"lapses of {rate(rates)} a year"
    early = ", ".join(map(rate, rates[:-1]))
    return f"lapses by policy year of {early}, then {rate(rates[-1])} from year {len(rates)}"


def policy_in_words(policy: Policy) -> str:
    """Every term of a policy that bears on its premium."""
    benefits = []
    if not isinstance(policy, LTC):
        benefits.append(_amount(policy.monthly_annuity, "alive"))
    if not isinstance(policy, Annuity):
        benefits.append(_care(policy))
    terms = [", plus ".join(benefits)]
    if policy.inflation:
        terms.append(f"indexed at {rate(policy.inflation)} a year, {policy.inflation_type}")
    if policy.death_benefit:
        less = isinstance(policy, CareContract) and policy.death_benefit_less_care
        death = f"{policy.death_benefit:,.10g} on death" + ", less the care paid" * less
        terms.append(death + ", not indexed" * bool(policy.inflation))
    if policy.deferral_years:
        terms.append(f"deferred {count(policy.deferral_years, 'year')}")
    if policy.term_years:
        terms.append(f"ending {count(policy.term_years, 'year')} after issue")
    if policy.lapse_rate:
        terms.append(_lapses(policy.lapse_rate))
    if policy.expense_loading:
        terms.append(f"expenses of {rate(policy.expense_loading)} of the premium")
    if policy.profit_loading:
        terms.append(f"a margin of {rate(policy.profit_loading)} of benefits")
    if policy.premium == "level":
        paying = f"level {policy.premium_frequency} premiums"
        if policy.premium_years:
            paying += f" for {count(policy.premium_years, 'year')}"
        if not isinstance(policy, Annuity):
            paying += ", waived on claim" if policy.waiver else ", not waived on claim"
        terms.append(paying)
    return "; ".join(terms)
