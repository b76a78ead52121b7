"""A rate book: premiums by issue age across sexes, benefit periods and waits, laid out to file."""

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayes_ltc.posterior.fit import Fit
from bayes_ltc.pricing.premiums import horizon_of, policy_list
from bayes_ltc.pricing.rate_book import premiums_by_age
from bayes_ltc.projection.export import sexes_of
from bayes_ltc.projection.future import Future
from bayes_ltc.projection.results import flag_of, future_of
from bayes_ltc.reporting.described import ALERT, HEADER, Lines, with_about, write_described
from bayes_ltc.reporting.export import basis_in_words, source_in_words, warning_lines
from bayes_ltc.reporting.policy_wording import count, interest_in_words, policy_in_words
from bayes_ltc.spec.errors import InputError
from bayes_ltc.spec.limits import MAX_LIVES, check_limit
from bayes_ltc.spec.lives import Life
from bayes_ltc.spec.policies import CareContract, Policy
from bayes_ltc.tables.atomic import check_writable, protecting

_AGES = 50, 80
_PERIODS = 24, 36, 60, None
_WIDTH = 11
_PRODUCTS = {
    "ltc": "long-term care cover",
    "annuity": "a life annuity",
    "life-care-annuity": "a life care annuity",
}


class _Column(NamedTuple):
    """A column's name in a plain table, and its heading under each title in a workbook."""

    name: str
    headings: dict[str, str]


def _several(values: Any, name: str) -> list[Any]:
    many = isinstance(values, Iterable) and not isinstance(values, str)
    found = [v.item() if isinstance(v, np.generic) else v for v in (values if many else [values])]
    if not found:
        raise InputError(f"{name} is empty: give one or more, or leave it out")
    return list(dict.fromkeys(found))


def _plans(policy: Policy, axes: dict[str, Any]) -> list[Policy]:
    """The policy with each benefit period and, within it, each wait."""
    axes = {name: _several(values, name) for name, values in axes.items() if values is not None}
    if not isinstance(policy, CareContract):
        if axes:
            raise InputError(f"{next(iter(axes))} does not apply to {policy.product}")
        return [policy]
    if {"waiting_months", "waiting_days"} <= axes.keys():
        raise InputError("give waiting_months or waiting_days, not both")
    if "limit_months" not in axes and not (policy.limit_months or policy.benefit_pool):
        axes = {"limit_months": _PERIODS, **axes}
    check_limit("plans", math.prod(map(len, axes.values())), MAX_LIVES)
    choices = itertools.product(*axes.values())
    return [policy.replace(**dict(zip(axes, choice, strict=True))) for choice in choices]


def _column(life: Life, plan: Policy) -> _Column:
    parts: dict[str, tuple[str, str]] = (
        {"Sex": (life.sex, life.sex.capitalize())} if life.sex else {}
    )
    if isinstance(plan, CareContract):
        period = "lifetime", "Lifetime"
        if months := plan.limit_months:
            words = count(months, "month") if months % 12 else count(months // 12, "year")
            period = f"limit_{months}", words
        elif plan.benefit_pool:
            period = f"pool_{plan.benefit_pool:.10g}", f"Pool of {plan.benefit_pool:,.10g}"
        wait = f"wait_{plan.waiting_months}", count(plan.waiting_months or 0, "month")
        if plan.waiting_days is not None:
            wait = f"wait_{plan.waiting_days}_days", count(plan.waiting_days, "day")
        parts |= {"Benefit period": period, "Wait": wait}
    name = "_".join(short for short, _ in parts.values()) or "premium"
    return _Column(name, {title: words for title, (_, words) in parts.items()})


def _default_ages(fit: Fit) -> range:
    """The usual issue ages, as far as the data have them."""
    first, last = fit.record.ages or _AGES
    within = range(max(_AGES[0], math.floor(first)), min(_AGES[1], math.floor(last)) + 1)
    return within or range(math.ceil(first), math.floor(last) + 1)


def _about(future: Future, life: Life, plans: list[Policy]) -> Lines:
    plan = plans[0]
    terms = policy_in_words(plan)
    if isinstance(plan, CareContract):
        terms = policy_in_words(plan.replace(limit_months=None, waiting_months=0))
        terms += "; the wait is served once in a lifetime" * plan.wait_once
        terms += "; what is not drawn makes a limit last longer" * (plan.utilisation < 1)
    often = plan.premium_frequency if plan.premium == "level" else "single"
    product = plan.name or _PRODUCTS[plan.product]
    when = f" in {life.year}" * (life.year is not None)
    until = f", with nothing paid past age {life.max_age}" * (life.max_age is not None)
    means = " Premiums are means over the draws." * (future.size > 1)
    return [
        ("title", f"{often.capitalize()} premiums for {product}"),
        ("terms", f"{terms}."),
        ("lives", f"In the state {future.graph.healthy_state} at the exact age{when}{until}."),
        ("interest", f"{interest_in_words(future.basis.interest)}."),
        ("source", f"{source_in_words(future.fit)}.{means}"),
        *(("basis", words) for words in basis_in_words(future, life)),
        *warning_lines(future),
    ]


def _lay_out(book: Any, table: pd.DataFrame, columns: list[_Column], about: Lines) -> None:
    """The terms and any doubts above the premiums, under one row of headings for each choice."""
    sheet, last = book.add_worksheet("Premiums"), max(len(columns), 7)
    sheet.hide_gridlines(2)
    sheet.set_column(0, 0, 15)
    sheet.set_column(1, last, _WIDTH)
    said = [(item, text) for item, text in about[1:] if item not in ("note", "credit")]
    if "warning" in table:
        said.insert(0, ("warning", table["warning"].iloc[0]))
    sheet.merge_range(0, 0, 0, last, about[0][1], book.add_format({"bold": True, "font_size": 14}))
    for row, (item, text) in enumerate(said, 1):
        style = {"valign": "top"} | (ALERT if item in ("warning", "doubt") else {})
        sheet.write_string(row, 0, item.capitalize(), book.add_format(style | {"bold": True}))
        sheet.merge_range(row, 1, row, last, text, book.add_format(style | {"text_wrap": True}))
        # Excel does not fit the height of merged cells.
        sheet.set_row(row, 15 * math.ceil(len(text) / (_WIDTH * last)))

    top, titles = len(said) + 2, list(columns[0].headings)
    heading = book.add_format(HEADER | {"align": "center", "border": 1})
    for depth, title in enumerate(titles):
        sheet.write_string(top + depth, 0, title, heading)
        paths, at = [list(column.headings.values())[: depth + 1] for column in columns], 1
        for path, group in itertools.groupby(paths):
            if (width := len(list(group))) > 1:
                sheet.merge_range(top + depth, at, top + depth, at + width - 1, "", heading)
            sheet.write_string(top + depth, at, path[-1], heading)
            at += width
    top += len(titles)
    sheet.write_row(top, 0, ["Issue age", *["Premium"] * len(columns)], heading)
    sheet.write_column(top + 1, 0, table["issue_age"], book.add_format({"align": "center"}))
    money = book.add_format({"num_format": "#,##0.00", "align": "right"})
    for at, column in enumerate(columns, 1):
        sheet.write_column(top + 1, at, table[column.name], money)
    sheet.freeze_panes(0, 1)
    sheet.set_landscape()
    sheet.fit_to_pages(math.ceil(last / 16), 0)
    sheet.repeat_rows(top - len(titles), top)
    sheet.repeat_columns(0)


def rate_book(
    fit: Fit,
    policy: Policy | None = None,
    path: str | Path | None = None,
    *,
    ages: Sequence[int] | None = None,
    sexes: Sequence[str] | None = None,
    limit_months: Sequence[int | None] | None = None,
    waiting_months: Sequence[int] | None = None,
    waiting_days: Sequence[int] | None = None,
    year: int | None = None,
    max_age: int | None = None,
    covariates: Mapping[str, float | str] | None = None,
    **basis: Any,
) -> pd.DataFrame:
    """Premiums for healthy lives by issue age, across sexes, benefit periods and waits.

    Each cell is the mean of `price` for that life and policy.

    Parameters
    ----------
    policy
        The terms that every cell shares; by default those of `LTC`.
    path
        Also write the table: as CSV, or as an ``.xlsx`` workbook laid out to print.
    ages
        Each issue age, such as ``range(50, 81, 5)``. By default 50 to 80, within the data.
    sexes
        By default those that the rates tell apart.
    limit_months
        The benefit periods, with None for lifetime. By default the policy's own if it has a limit
        or a pool, and else 24, 36, 60 and lifetime.
    waiting_months, waiting_days
        The waits; by default the policy's own.
    year, max_age, covariates
        As for a `Life`.
    basis
        ``interest`` (0.03 by default), ``stress`` and the rest of `Basis`.

    Returns
    -------
    pandas.DataFrame
        ``issue_age``, then gross premiums in columns such as ``female_limit_36_wait_3`` and
        ``male_lifetime_wait_90_days``. The first rows of ``about`` state the terms and the basis.
    """
    future = future_of(fit, basis)
    given = policy_list(fit, policy)
    if policy is not None and len(given) > 1:
        raise InputError("a rate book is for one policy: make one for each")
    waits = {"waiting_months": waiting_months, "waiting_days": waiting_days}
    plans = _plans(given[0], {"limit_months": limit_months, **waits})
    future.horizon = horizon_of(plans)
    issue_ages = _several(_default_ages(fit) if ages is None else ages, "ages")
    shared = {"year": year, "max_age": max_age, "covariates": covariates or {}}
    by_sex = [
        [future.complete(Life.from_dict({"age": age, "sex": sex, **shared})) for age in issue_ages]
        for sex in (sexes_of(future) or [None] if sexes is None else _several(sexes, "sexes"))
    ]
    columns = [_column(lives[0], plan) for lives in by_sex for plan in plans]
    with protecting(fit.record.files):
        check_writable(path)
        premiums = np.hstack([premiums_by_age(future, lives, plans) for lives in by_sex])
        cells = dict(zip((column.name for column in columns), premiums.T, strict=True))
        table = pd.DataFrame({"issue_age": [life.age for life in by_sex[0]], **cells})
        if flag := flag_of(future):
            table["warning"] = flag
        about = _about(future, by_sex[0][0], plans)
        if path is not None:
            write_described(
                table, about, path, lambda book, _: _lay_out(book, table, columns, about)
            )
    return with_about(table, about)
