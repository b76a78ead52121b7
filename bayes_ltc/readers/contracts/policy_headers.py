"""Which column of a policy file gives which field, and in what unit."""

import difflib
import itertools
import re
from collections.abc import Collection

from bayes_ltc.readers.columns.units import scale_of, unit_of, words_of
from bayes_ltc.readers.contracts.places import are_places
from bayes_ltc.spec.errors import InputError
from bayes_ltc.spec.policies import PRODUCTS
from bayes_ltc.spec.shell import quoted
from bayes_ltc.tables.headers import fold
from bayes_ltc.tables.table import Table, column_option

IN_DAYS = {"daily_benefit": "monthly_benefit", "waiting_days": "waiting_months"}
"""Terms whose columns are found as those of another, in another unit."""
TERMS = tuple(dict.fromkeys(name for kind in PRODUCTS.values() for name in kind.model_fields))
FIELDS = (
    *("state", "months_in_state", "year", "max_age", "count", "monthly_premium"),
    *(name for name in TERMS if name not in IN_DAYS),
)
COLUMNS = ("age", "sex", "female", "male", *FIELDS)
AMOUNTS = ("monthly_benefit", "monthly_annuity", "monthly_premium")
SUMS = ("benefit_pool", "death_benefit")
RATES = ("inflation", "lapse_rate", "utilisation", "expense_loading", "profit_loading")
YES_OR_NO = ("waiver", "wait_once", "death_benefit_less_care")
PERIODS = {
    **dict.fromkeys(("waiting_months", "limit_months", "months_in_state", "months_paid"), "months"),
    **dict.fromkeys(("deferral_years", "term_years", "premium_years"), "years"),
}

_TIME = r"(?:day|week|month|year|yr|mth)s?"
_PER = r"daily|weekly|monthly|quarterly|yearly|annual(?:i[sz]ed)?|per (?:day|week|month|year|annum)"
_PERCENT = r"%|percent|pct"
_MONEY_SCALES = {0.01: r"cents|pence", 1e6: r"mn|mio|(?:usd|eur|gbp)m"}
_WITH_UNITS = {
    "count": r"counts?",
    "monthly_benefit": r"benefits?|ben",
    "monthly_annuity": r"annuity",
    "monthly_premium": r"(?:gross )?(?:premiums?|prem)",
    "waiting_months": r"(?:wait(?:ing)?|elim\w*|qualifying)(?: period)?|deferred period|ep",
    "limit_months": r"(?:benefit )?limit|benefit(?: period)?|bp",
    "months_in_state": r"state|on claim|claim duration",
    "months_paid": r"(?:benefits? |claim )?(?:paid|used)(?: to date)?",
    "deferral_years": r"deferral(?: period)?",
    "term_years": r"(?:policy )?term",
    "premium_years": r"premium (?:paying |payment )?(?:term|period)",
    "inflation": r"inflation(?: rate)?",
    "lapse_rate": r"lapse(?: rate)?",
    "utilisation": r"(?:benefit )?utili[sz]ation(?: rate| factor)?",
    "expense_loading": r"expense(?: loading)?",
    "profit_loading": r"profit(?: loading)?",
}
"""What is left of a header that gives a field, once its unit is taken out."""
_WITHOUT_UNITS = {
    "benefit_pool": r"(?:benefit )?pool(?: of money)?|lifetime benefit|benefit lifetime",
    "death_benefit": r"death benefit",
    "premium_frequency": r"(?:(?:premium|prem|pay|payment|billing) )(?:mode|freq(?:uency)?)|mode",
    "wait_once": r"(?:wait|waiting|elimination|elim|ep)(?: period)? once",
    "waiver": r"waiver of premium|premium waiver|wop",
    "inflation_type": r"inflation (?:method|basis)",
}
_MODAL = r"(?:modal|instal+ment) (?:premium|prem)|premium (?:modal|instal+ment)"
_FILLERS = r"in|amount|amt|max|maximum|current|curr|usd|eur|gbp"
_AT_ISSUE = r"original|orig|initial|(?:at )?issue"
_AS_NOW = r"current|curr|cur|inflated|indexed|attained|remaining|balance|today|now|latest"

_SURE_SIGNS = {
    "limit_months": "limit|benefit period",
    "benefit_pool": "pool",
    "death_benefit": "death benefit",
    "utilisation": "utili[sz]ation",
    "premium_frequency": "premium mode|premium frequency",
    "inflation": "inflation|indexation",
    "monthly_benefit": "benefit",
    "monthly_annuity": "annuity",
    "monthly_premium": "premium",
    "waiting_months": "wait|waiting|elimination|deferred period",
    "deferral_years": "deferral|deferred",
    "term_years": "term",
    "lapse_rate": "lapse",
    "expense_loading": "expense|loading",
    "profit_loading": "profit",
    "waiver": "waiver",
    "product": "product",
    "count": "count",
    "months_in_state": f"{_TIME} in state",
    "state": "state",
}
"""Words that show a header to be meant as a field."""
_SIGNS = {
    "count": r"^(?:n|(?:.* )?(?:policies|lives|contracts|insureds)|num|freq|frequency|weight|qty)$",
    "monthly_benefit": r"^(?:amount|cover|coverage|dba?|m[dm]b|sum (?:insured|assured))$",
    "waiting_months": r"^(?:ep|elim.*|deductible.*)$",
    "limit_months": rf"^(?:bp|max(?:imum)? {_TIME})$",
    "benefit_pool": r"^(?:lifetime max.*|max(?:imum)? lifetime.*|policy max.*)$",
    "death_benefit": r"^(?:face(?: amount| value)?|db|rop|return of .*)$",
    "premium_frequency": r"\b(?:mode|billing)\b",
    "inflation": r"\b(?:cola|escalation|increase|indexed|bio|infl)\b",
    "months_in_state": r"^(?:(?:claim )?duration.*|.* on claim|claim (?:start )?date)$",
    "state": r"^(?:(?:claim|policy|health|care) )?status$|^(?:on claim|disabled|claimant)$",
}
"""Headers that often stand for a field, but may well not."""
_OTHER_THINGS = re.compile(
    r"countr?y|account|wage|page|stage|estate|(?:issue|resid\w+|home|us|situs)_?state|state_?(?:of_.*|code)"
)
"""Ordinary columns whose names are near to a field's."""


def spaced(header: str) -> str:
    return " ".join(words_of(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header)))


def _unit(field: str, header: str) -> str | None:
    words = spaced(header)
    if field in RATES:
        if re.search(_PERCENT, words):
            return "percent"
        return "fraction" if "fraction" in words else None
    per = re.search(_PER, words)
    if field in AMOUNTS:
        if per and per[0] == "quarterly":
            return "quarters"
        return unit_of(re.sub("yearly|annual.*", "years", per[0])) if per else None
    return None if per or field not in PERIODS else unit_of(words)


def unit_for(table: Table, field: str, name: str) -> str | None:
    """The unit that the name given to a column states, or else its header in the file."""
    return (name != field and _unit(field, name)) or _unit(field, table.headers[name])


def _word_scale(word: str) -> float:
    scales = (scale for scale, words in _MONEY_SCALES.items() if re.fullmatch(words, word))
    return next(scales, scale_of(word))


def _scale_words(header: str) -> list[str]:
    # A lone m is millions only beside a money sign: (M) may be monthly, or male.
    return spaced(re.sub(r"(?i)(?:[$€£¥]|usd|eur|gbp) ?mm?\b", " million", header)).split()


def scale_for(table: Table, field: str, name: str) -> float:
    """What 1 stands for in a column of amounts or counts, as 1,000 does under ``($000)``."""
    for header in (name, table.headers[name]):
        words = _scale_words(header)
        for before, word in itertools.pairwise(["", *words]):
            if (scale := _word_scale(word)) == 1 or (before.isdigit() and word == "%"):  # "At 50%".
                continue
            if before == "per" or re.fullmatch(_PERCENT, word):
                raise InputError(
                    f"{table.name}: {header!r} is a rate or a share. Give {field} itself"
                )
            if word != "100":
                return scale
    return 1.0


def _named(table: Table) -> set[str]:
    return set(map(fold, table.layout.columns))


def _header(table: Table, name: str) -> str:
    return name if name in _named(table) else table.headers[name]


def _says(table: Table, name: str, words: str) -> bool:
    return bool(re.search(rf"\b(?:{words})\b", spaced(f"{name} {table.headers[name]}")))


def is_current(table: Table, name: str) -> bool:
    """Whether a header says that its amount is today's, and not that at issue."""
    return name in table and _says(table, name, _AS_NOW)


def is_modal(table: Table, name: str) -> bool:
    """Whether a column holds each payment of a premium, however often that is due."""
    return _says(table, name, _MODAL)


def _has_own_units(table: Table, name: str) -> bool:
    """Whether each cell is such as 90 days, Lifetime or 0."""
    cells = table.frame[name].dropna()
    return cells.dtype == "str" and bool(cells.str.fullmatch(r"0|.*[A-Za-z]\.?").all())


def _gives(table: Table, field: str, name: str, fillers: str) -> bool:
    header = _header(table, name)
    words = _scale_words(header)
    scaled = field in ("count", *AMOUNTS, *SUMS)
    kept = [word for word in words if not scaled or word in ("%", "100") or _word_scale(word) == 1]
    plain = " ".join(re.sub(rf"\b(?:{fillers})\b", " ", " ".join(kept)).split())
    if field in _WITHOUT_UNITS:
        return bool(re.fullmatch(_WITHOUT_UNITS[field], plain))
    if field == "monthly_premium" and re.fullmatch(_MODAL, plain):
        return True
    units = rf"\b(?:{_PER}|{_TIME}|fraction)\b|{_PERCENT}"
    rest = " ".join(re.sub(units, " ", plain).split())
    if not re.fullmatch(_WITH_UNITS[field], rest):
        return False
    if field == "count":
        return kept != words
    if field in RATES:
        return bool(_unit(field, header)) or field in ("inflation", "utilisation")
    return bool(_unit(field, header)) or (field in PERIODS and _has_own_units(table, name))


def candidates(table: Table, field: str, *, dated: bool = False) -> list[str]:
    """The columns that give a field under another name. A ``dated`` file's are as at issue."""
    fillers = _FILLERS + f"|{_AT_ISSUE}" * (dated and field != "monthly_premium")
    free = [name for name in table.frame if name not in COLUMNS and not is_confirmed(table, name)]
    free += [name for name in table.frame if IN_DAYS.get(name) == field and name not in free]
    return [name for name in free if _gives(table, field, name, fillers)]


def sources(table: Table, *, dated: bool = False) -> dict[str, str]:
    """The column of each field that the table has, such as daily_benefit for monthly_benefit."""
    found = {field: field for field in (*FIELDS, *["months_paid"] * dated) if field in table}
    for field in (*_WITHOUT_UNITS, *_WITH_UNITS):
        if field in found or field == ("months_in_state" if dated else "months_paid"):
            continue
        names = candidates(table, field, dated=dated)
        for best in (
            [name for name in names if name in _named(table)],
            [name for name in names if dated and not is_current(table, name)],
            [name for name in names if is_modal(table, name) and "premium_frequency" in found],
        ):
            names = best or names
        if len(names) == 1:
            found[field] = names[0]
    return found


def confirm_option(name: str) -> str:
    """The setting which says that a column is just what it seems."""
    return f"--column {quoted(f'{name}={name}')}"


def is_confirmed(table: Table, name: str) -> bool:
    return any(fold(ours) == fold(own) == name for ours, own in table.layout.columns.items())


def _advice(table: Table, field: str, name: str) -> str:
    option = column_option(field, table.headers[name])
    if field in AMOUNTS:
        option += (
            f", or {field.replace('monthly', 'daily')}= or {field.replace('monthly', 'annual')}="
        )
        option += " if it is not by the month"
    elif field in PERIODS:
        units = [unit for unit in ("days", "months", "years") if unit != PERIODS[field]]
        others = " or ".join(f"{field.replace(PERIODS[field], unit)}=" for unit in units)
        option += f", or {others} if it is not in {PERIODS[field]}"
    return f"If so give {option}; if not, remove it or give {confirm_option(name)}"


def lookalikes(
    table: Table, found: dict[str, str], settled: Collection[str] = ()
) -> dict[str, str]:
    """Doubts about other columns that may be a field whose default is priced in their place.

    One that is surely meant as such a field is refused. ``settled`` are the fields and the columns
    that are known in other ways.
    """
    absent = [field for field in FIELDS if field not in (*found, *settled)]
    if not {"limit_months", "benefit_pool"} <= set(absent):
        absent = [field for field in absent if field not in ("limit_months", "benefit_pool")]
    absent += ["sex"] * (not any(name in table for name in ("sex", "female", "male")))
    if "state" in found and are_places(set(table.lenient().text("state").dropna().str.upper())):
        absent.append("state")
    doubts = {}
    for name in table.frame:
        if name in (*COLUMNS, *found.values(), *_named(table), *settled) or _OTHER_THINGS.fullmatch(
            name
        ):
            continue
        words = spaced(table.headers[name])
        near = difflib.get_close_matches(name, COLUMNS, n=1, cutoff=0.8)
        near += [f for f, signs in _SURE_SIGNS.items() if re.search(rf"\b(?:{signs})s?\b", words)]
        if meant := next((field for field in near if field in absent), None):
            raise InputError(
                f"{table.name}: the column {name!r} is not a policy's field: did you mean "
                f"{meant!r}? {_advice(table, meant, name)}"
            )
        if re.search(r"\b(?:currency|ccy)\b", words) and table.frame[name].nunique() > 1:
            doubts[name] = (
                f"The column {name!r} of {table.name} names several currencies, but the amounts "
                f"are added up as they are. If they are all in one, give {confirm_option(name)}."
            )
        elif near:
            doubts[name] = (
                f"The column {name!r} of {table.name} looks like a term of the policies, but is "
                f"not used. If it does not matter, remove it or give {confirm_option(name)}."
            )
        for field in absent:
            if field in _SIGNS and re.search(_SIGNS[field], words):
                doubts[name] = (
                    f"The column {name!r} of {table.name} is not used, but may be the policies' "
                    f"{field}. {_advice(table, field, name)}."
                )
    return doubts
