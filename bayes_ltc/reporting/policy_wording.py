"""Policies and bases in words."""

from bayes_ltc.reporting.labels import in_words, transition_name
from bayes_ltc.spec.basis import Stress, YieldCurve
from bayes_ltc.spec.policies import LTC, Annuity, Policy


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


def _amount(amount: float | dict[str, float], when: str) -> str:
    if isinstance(amount, dict):
        return in_words([f"{value:,.10g} a month in {state}" for state, value in amount.items()])
    return f"{amount:,.10g} a month while {when}"


def policy_in_words(policy: Policy) -> str:
    """Every term of a policy that bears on its premium."""
    benefits = []
    if not isinstance(policy, LTC):
        benefits.append(_amount(policy.monthly_annuity, "alive"))
    if not isinstance(policy, Annuity):
        care = _amount(policy.monthly_benefit, "disabled")
        if policy.waiting_months:
            care += f", after a wait of {count(policy.waiting_months, 'month')}"
        if policy.limit_months:
            care += f", for at most {count(policy.limit_months, 'month')} in all"
        benefits.append(care)
    terms = [", plus ".join(benefits)]
    if policy.inflation:
        terms.append(f"indexed at {rate(policy.inflation)} a year, {policy.inflation_type}")
    if policy.deferral_years:
        terms.append(f"deferred {count(policy.deferral_years, 'year')}")
    if policy.term_years:
        terms.append(f"ending {count(policy.term_years, 'year')} after issue")
    if policy.lapse_rate:
        terms.append(f"lapses of {rate(policy.lapse_rate)} a year")
    if policy.expense_loading:
        terms.append(f"expenses of {rate(policy.expense_loading)} of the premium")
    if policy.profit_loading:
        terms.append(f"a margin of {rate(policy.profit_loading)} of benefits")
    if policy.premium == "level":
        paying = "level monthly premiums"
        if policy.premium_years:
            paying += f" for {count(policy.premium_years, 'year')}"
        if not isinstance(policy, Annuity):
            paying += ", waived on claim" if policy.waiver else ", not waived on claim"
        terms.append(paying)
    return "; ".join(terms)
