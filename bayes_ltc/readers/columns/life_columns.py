"""Sexes, states, ages and covariates as people write them."""

import contextlib
import dataclasses
import re
from collections.abc import Collection, Mapping

import numpy as np
import pandas as pd

from bayes_ltc.data.account import Account
from bayes_ltc.data.missing_codes import blanking, says_unknown
from bayes_ltc.readers.columns.bands import bands
from bayes_ltc.spec.errors import InputError
from bayes_ltc.spec.factors import indicator
from bayes_ltc.spec.limits import MAX_AGE, MAX_WAITING_MONTHS
from bayes_ltc.spec.states import EITHER
from bayes_ltc.tables.categories import FLAGS, key_of, loose_flags, recode
from bayes_ltc.tables.headers import fold, tidy
from bayes_ltc.tables.numeric import loose_numbers, numbers, parse_numbers
from bayes_ltc.tables.table import Table

SEX_COLUMNS = ("sex", "female", "male")
MOST_LEVELS = 20
"""A text column with more levels than this is not made into covariates."""

SEXES = {
    **dict.fromkeys(("m", "male", "males", "man", "men", "homme", "männlich", "男"), "male"),
    **dict.fromkeys(("f", "female", "females", "w", "woman", "women"), "female"),
    **dict.fromkeys(("femme", "weiblich", "女"), "female"),
    **dict.fromkeys(("hommes", "männer", "hombre", "hombres", "masculin"), "male"),
    **dict.fromkeys(("femmes", "frauen", "mujer", "mujeres", "féminin"), "female"),
}
BOTH_SEXES = (
    *("total", "t", "all", "all sexes", "all persons", "persons", "both", "both sexes", "btsx"),
    *("combined", "unisex", "m+f", "m & f", "male and female", "males and females"),
    *("men and women", "ensemble", "insgesamt"),
)
"""What the sex column says of men and women together."""
_SEX_OPTION = (
    "Say what each code means, as in --sex-label 1=male --sex-label 2=female "
    "(sexes={'1': 'male', '2': 'female'} in Python, [sexes] in TOML)"
)
_DATE_LIKE = (
    r"(?i)^\d+[-/.]\d+[-/.]\d+|\b(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\b"
)


def _is_unknown_sex(label: str) -> bool:
    return says_unknown(label) or bool(re.fullmatch(r"u|-\d+|9+[78]?", label))


def _refuse_sexes(table: Table, name: str, unclear: pd.Series) -> None:
    """Refuse with advice that suits the label: calling a total male would count it twice."""
    if not unclear.any():
        return
    labels = recode(table.text(name), key_of)
    table.refuse(
        name,
        unclear & labels.isin(BOTH_SEXES),
        "is both sexes together",
        "Remove those rows if they are totals; if the sexes are never apart, remove the column",
    )
    unknown = unclear & labels.isin(list(filter(_is_unknown_sex, labels.dropna().unique())))
    if (other := unclear & ~unknown).any():
        if name != "sex":
            table.fail(name, other, "is not yes or no (1 or 0)")
        code = f"; for one that means unknown, give --missing {name}=CODE"
        table.fail(name, other, "is not clearly male or female", _SEX_OPTION + code)
    option = blanking(name, table.text(name)[unknown].unique())
    table.fail(name, unknown, "is unknown", f"Fill it in, or make it blank with {option}")


def _sexes_of(
    table: Table, name: str, defaults: Mapping[str, str | None], unknown: bool
) -> pd.Series:
    given = {key_of(theirs): ours for theirs, ours in table.layout.sexes.items()}
    meanings: dict[str, str | None] = {**SEXES, **defaults, **given}
    if name != "sex":
        other = "male" if name == "female" else "female"
        meanings |= {label: name if flag else other for label, flag in FLAGS.items()}
        # In a column headed male, F beside M is a woman, and so is F for false.
        meanings["f"] = "female" if (table.text(name).str.lower() == "m").any() else other
    labels = table.labels.get(name, {})

    def meaning(cell: str) -> str | None:
        label = key_of(re.sub(r"^\d+\W+(?=[^\W\d])|\.$", "", labels.get(cell, cell)))
        coded = unknown and (_is_unknown_sex(key_of(cell)) or says_unknown(label))
        return meanings.get(key_of(cell), meanings.get(label, None if coded else "?"))

    values = recode(table.text(name), meaning)
    _refuse_sexes(table, name, values == "?")
    return values


def sexes(
    table: Table,
    *,
    blank: bool = False,
    unknown: bool = False,
    defaults: Mapping[str, str | None] | None = None,
) -> pd.Series | None:
    """Male or female, from a ``sex``, ``female`` or ``male`` column; None if there is none.

    With ``blank``, empty cells are missing, and with ``unknown`` so are U, "Refused", -9 and 9.
    """
    names = [name for name in SEX_COLUMNS if table.has(name)]
    if not names:
        return None
    mapped = [name for name in names if name in map(fold, table.layout.columns)]
    first, *others = mapped or names
    values = _sexes_of(table, first, defaults or {}, unknown)
    for name in others:
        other = _sexes_of(table, name, {}, unknown)
        table.refuse(
            name, values.notna() & other.notna() & (values != other), f"contradicts {first}"
        )
    if not blank:
        table.refuse(first, values.isna(), "is blank", "Fill it in, or remove the row")
    return values.rename("sex")


def states(table: Table, name: str) -> pd.Series:
    """State labels, renamed as the layout says. Those of a set are renamed one by one."""
    given = {key_of(theirs): tidy(ours) for theirs, ours in table.layout.states.items()}
    labels = table.labels.get(name, {})

    def rename(cell: str) -> str:
        plain = tidy(labels.get(cell, cell))
        plain = key_of(plain) if re.fullmatch(r"[\d.,]+", plain) else plain
        return given.get(key_of(cell), given.get(key_of(plain), plain))

    def rename_set(cell: str) -> str:
        return given.get(key_of(cell)) or EITHER.join(map(rename, cell.split(EITHER)))

    return recode(table.text(name), rename_set)


def with_labels(table: Table, name: str) -> Table:
    """The table with bands such as ``[60,65)`` in place of the codes that Stata or SPSS keep."""
    if not table.has(name) or name not in table.labels:
        return table
    text = table.text(name)
    labels = text.map(table.labels[name]).astype("str").str.replace(r"^\d+[.:)] +", "", regex=True)
    # Small codes for words such as "young" are no ages either.
    coded = name == "age" and labels.count() == text.count()
    coded = coded and loose_numbers(table, name).max() < MOST_LEVELS
    if not coded and bands(labels)["first"].isna().all():
        return table
    others = {each: own for each, own in table.labels.items() if each != name}
    frame = table.frame.assign(**{name: labels.fillna(text)})
    return dataclasses.replace(table, frame=frame, labels=others)


def age_bands(table: Table, name: str = "age") -> tuple[pd.Series, pd.Series]:
    """The first and last age of each row: equal for one age, and infinite for ``85+``."""
    table.refuse(name, table[name].isna(), "is blank", "Fill it in, or remove the row")
    if pd.api.types.is_numeric_dtype(table[name]):
        first = last = loose_numbers(table, name)
    else:
        text = table.text(name)
        table.refuse(
            name,
            text.str.contains(_DATE_LIKE),
            "is a date",
            "A spreadsheet may have turned a band such as 5-9 into it: "
            "format the column as text and type the band again",
        )
        ends = bands(text)
        first, last = ends["first"].rename(name), ends["last"].rename(name)
        single = parse_numbers(table, name, text[first.isna()])
        first, last = first.fillna(single), last.fillna(single)
    table.refuse(name, first.isna(), "is not an age or a band such as 50-54")
    table.refuse(name, last < first, "is a band that runs backwards")
    table.refuse(
        name,
        (first < 0) | (first > MAX_AGE) | (np.isfinite(last) & (last > MAX_AGE)),
        f"is not between 0 and {MAX_AGE}",
        "It may be a code for unknown, or a band that a spreadsheet turned into a date",
    )
    return first, last


def qualifying_months(table: Table) -> int:
    """How long a disability had to last to be recorded, if the table says."""
    if not table.has("qualifying_months"):
        return 0
    name = "qualifying_months"
    months = numbers(table, name, blank=True, whole=True, lowest=0, highest=MAX_WAITING_MONTHS)
    remedy = "Fit the policies of each waiting period apart"
    table.refuse(name, (months > 0) & (months < months.max()), "varies", remedy)
    return int(months.max())


def _covariates_of(table: Table, name: str) -> dict[str, pd.Series]:
    found, filled = {}, table[name].notna()
    if isinstance(table[name].dtype, pd.StringDtype):
        worded = table[name][table[name].str.contains(r"^[A-Za-z]")]
        if 2 * len(worded) > filled.sum() and worded.nunique() > 5 * MOST_LEVELS:
            return {}  # Names and references, which are slow to parse and never covariates.
    values = loose_numbers(table, name)
    if (values.isna() & filled).any():
        values = max(values, loose_flags(table, name), key=lambda each: each.count())
    if 2 * values.count() >= filled.sum():
        # Stata and SPSS say in a label that a number is no answer.
        codes = [code for code, label in table.labels.get(name, {}).items() if says_unknown(label)]
        found[name] = values.mask(table.text(name).isin(codes)) if codes else values
    if (values.isna() & filled).any() or name in table.labels:
        text, labels = table.text(name), table.labels.get(name, {})
        if text.nunique() <= 5 * MOST_LEVELS:
            levels = recode(text, lambda cell: re.sub(r"[:^/]", "_", fold(labels.get(cell, cell))))
            if levels.nunique() <= MOST_LEVELS:
                for level in sorted(levels.dropna().unique()):
                    found[indicator(name, level)] = (levels == level).astype(float).where(filled)
    return found


def covariates(
    table: Table, standard: Collection[str], account: Account | None = None
) -> dict[str, pd.Series]:
    """The other columns as numbers, with a 0/1 column for each level of a text column.

    What cannot be read is NaN, and so is refused later only if a model uses it.
    """
    found: dict[str, pd.Series] = {}
    table = table.lenient()
    for name in table.frame.columns:
        if name in standard or name == "synthetic" or not table.has(name):
            continue
        made = {name: pd.Series(np.nan, table.frame.index)}
        with contextlib.suppress(InputError):
            made = _covariates_of(table, name)
        taken = {*standard, *table.frame.columns} - {name}
        if account and made and name not in made and not {*taken, *found}.intersection(made):
            levels = [each.removeprefix(f"{name}_") for each in made]
            account.factor(name, sorted(levels, key=says_unknown))  # Never first, as the baseline.
        found |= {each: column for each, column in made.items() if each not in taken}
    return dict(sorted(found.items()))
