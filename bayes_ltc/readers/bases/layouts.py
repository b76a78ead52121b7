"""Rates in rows and columns: long, or with transitions, sexes, years or durations across."""

import re
from collections import defaultdict
from pathlib import Path

import numpy as np
import pandas as pd

from bayes_ltc.data.account import Account, is_synthetic
from bayes_ltc.readers.bases.cells import KEYS, Cells, filled, months_in, place_of
from bayes_ltc.readers.bases.labels import Label, label_of
from bayes_ltc.readers.bases.misreadings import check_heading, doubt_axes, doubt_unused
from bayes_ltc.readers.cells.count_headers import ARROW
from bayes_ltc.readers.columns.bands import bands
from bayes_ltc.readers.columns.life_columns import sexes
from bayes_ltc.readers.columns.units import unit_of
from bayes_ltc.spec.errors import InputError, listing
from bayes_ltc.spec.limits import MAX_AGE
from bayes_ltc.spec.rate_files import RatePart, option
from bayes_ltc.tables.categories import key_of, recode
from bayes_ltc.tables.headers import fold, squash
from bayes_ltc.tables.numeric import numbers
from bayes_ltc.tables.reading import Source, read_table
from bayes_ltc.tables.table import Table, rows_of
from bayes_ltc.tables.workbooks import sheet_names

_ENTRY = "entry|issue|select(?:ion)?|onset|claim|disab(?:lement|ility)|incurral"
_AXES = {
    "entry": rf"(?:{_ENTRY})age|ageat(?:{_ENTRY})|\[x\]",
    "age": r"(?:attained)?ages?(?:\(?(?:x|attained|years|(?:last|nearest)(?:birthday)?)\)?)?"
    r"|x|x\+\d+|alb|anb|age[/\\].*",
    "duration": r"(?:duration|dur|policy|claim)(?:in)?\(?(?:years?|months?|weeks?|days?)\)?"
    r"|duration|months?|weeks?",
}
_KNOWN = (
    "from",
    "to",
    "transition",
    "age",
    "sex",
    "year",
    "duration_months",
    "duration",
    "rate",
    "probability",
    "qx",
    "entry_age",
    "issue_age",
    "attained_age",
    "policy_year",
)
_OTHERS = ("scenario", "quantile", "warning", "about", "synthetic")


def _choose_rows(table: Table, part: RatePart, account: Account) -> None:
    wanted = {fold(name): value for name, value in part.where.items()}
    for name, value in (("scenario", part.scenario), ("quantile", part.quantile)):
        if value is not None:
            wanted[name] = str(value)
        elif table.has(name):
            wanted[name], *others = found = table.text(name).unique()
            if others:
                raise InputError(
                    f"{table.name} has several values of {name} ({listing(found)}), and a basis "
                    f"takes one: choose with {option(name, wanted[name])}"
                )
    for name, label in wanted.items():
        kept = recode(table.text(name), key_of) == key_of(label)
        if not kept.any():
            has = listing(table.text(name).unique())
            raise InputError(f"{table.name} has no {name} {label}: it has {has}")
        table.frame = table.frame[kept]
        account.note(f"Only {name} {label} of {table.name} is used.")


def _axes(table: Table) -> dict[str, str]:
    """The column of each axis that the table has."""
    found: dict[str, str] = {}
    for axis, pattern in _AXES.items():
        like = [n for n in table.frame if re.fullmatch(pattern, squash(n)) and table.has(n)]
        like = [name for name in like if name in map(fold, table.layout.columns)] or like
        if len(like) > 1:
            raise InputError(f"{table.name} has both {listing(like)}: keep one of them")
        found |= {axis: like[0]} if like else {}
    if table.has("year"):
        dated = bands(table.text("year"))["first"].max() > 1500
        found["year" if dated or "duration" in found else "duration"] = "year"
    if table.row_names is not None and not found.keys() & {"age", "entry", "duration"}:
        table.frame["age"], found["age"] = table.row_names, "age"
        table.note(f"The first column of {table.name} has no name, and is read as age.")
    return found


def _whole(table: Table, name: str, width: int | None, most: int) -> pd.DataFrame:
    """The first and last age or year of each row."""
    found = bands(table.text(name), whole=True)
    table.refuse(name, found["first"].isna() & table[name].notna(), "is not whole, nor a band")
    table.refuse(name, found["first"] > found["last"].clip(upper=most), "is out of range")
    last = found["last"].mask(found["last"] == found["first"], found["first"] + (width or 1) - 1)
    return found.assign(last=last.clip(upper=most))


def _durations(text: pd.Series, header: str, unit: str | None, table: Table) -> pd.DataFrame:
    """The months in the state that each label covers. ``unit`` is for labels that name none."""
    labels = pd.Series(text.dropna().unique(), dtype="str")
    ultimate = labels.str.match("(?i)ult")
    found = bands(labels.str.replace(r"(?i)^[a-z_ ]+|[a-z ]+$", "", regex=True), whole=True)
    if (unclear := found["first"].isna() & ~ultimate).any():
        raise InputError(f"{table.name}: the duration {listing(labels[unclear])} is not understood")
    if ultimate.all():
        return pd.DataFrame({"start": np.inf, "stop": np.nan}, text.index)
    unit = unit or ("years" if ultimate.any() else None)
    units = [unit_of(re.sub(r"\d", " ", label)) or unit for label in labels[~ultimate]]
    if None in units:
        raise InputError(
            f"{table.name} does not say whether its durations are months or years: give "
            f"{option('time_unit', 'months')}, or 'years'"
        )
    length = pd.Series([months_in(str(each)) for each in units], labels.index[~ultimate])
    first, last = found["first"], found["last"]
    from_one = first.min() == 1 and (first == last[first.idxmin()] + 1).any()
    named = re.match("policy|claim|year|month|week", header) or labels.str.match("(?i)[ymw]").any()
    counted = bool(from_one or (named and first.min() > 0))
    if header != "duration_months" or counted:
        each = str(units[0]).removesuffix("s")
        table.note(f"In {table.name}, {each} {counted:d} is the first {each} in the state.")
    start = ((first - counted) * length).mask(ultimate, np.inf)
    touching = last[last > first].isin(first).any()
    stop = ((last + (not counted and not touching)) * length).where(counted | (last > first))
    steps = pd.DataFrame({"start": start, "stop": stop.where(np.isfinite(stop))})
    return steps.set_axis(labels).reindex(text).set_axis(text.index)


def _keys(table: Table, axes: dict[str, str], part: RatePart) -> pd.DataFrame:
    """What each row says about its rates, besides duration."""
    keys = pd.DataFrame(index=table.frame.index)
    if "from" in table or "to" in table:
        for end in ("from", "to"):
            table.refuse(end, table[end].isna(), "is blank")
            keys[end] = table.text(end)
    elif "transition" in table:
        named = table.text("transition")
        moves = {text: label_of(text, part.states).move for text in named.dropna().unique()}
        table.refuse("transition", named.map(moves).isna(), "is not two states, as in H->D")
        keys["from"], keys["to"] = (named.map(moves).str[end] for end in (0, 1))
    if table.has("sex") and (sex := sexes(table, blank=True)) is not None:
        keys["sex"] = sex.fillna("")
    if "year" in axes:
        keys["year"] = numbers(table, "year", blank=True, whole=True, lowest=1500, highest=2500)
    for axis in axes.keys() & {"age", "entry"}:
        found = _whole(table, axes[axis], part.age_width, MAX_AGE)
        keys[axis], keys[f"last_{axis}"] = found["first"], found["last"]
        if re.search("nearest|anb", axes[axis]):
            table.note(
                f"The rate at age x nearest birthday in {table.name} is used from x to x + 1."
            )
    return keys


def _value_columns(table: Table, used: set[str], part: RatePart) -> dict[str, Label]:
    free = [name for name in table.frame if name not in used]
    mapped = [name for name in free if name in map(fold, part.columns)]
    labels = {name: label_of(table.headers.get(name, name), part.states) for name in free}
    for name in mapped:
        labels[name] = label_of(name)._replace(per=labels[name].per)
    labels = {name: labels[name] for name in mapped or free if not labels[name].rest}
    if any(label.values == "probabilities" for label in labels.values()):
        twins = {label._replace(values="intensities") for label in labels.values()}
        labels = {
            name: label
            for name, label in labels.items()
            if label.values != "intensities" or label not in twins
        }
    if not labels:
        raise InputError(
            f"{table.name} has no column of rates, such as rate, probability, qx or H->D. Its "
            f"columns are {listing(table.frame.columns, 20)}. Name one with "
            "columns={'rate': THEIRS} or {'probability': THEIRS} in Python or TOML"
        )
    others = [name for name in free if name not in labels]
    if lost := [name for name in others if re.search(ARROW, name)]:
        raise InputError(f"{table.name}: the header {listing(lost)} is not one transition")
    if others:
        table.note(f"The columns {listing(others)} of {table.name} are not used.")
    return labels


def _with_ages(block: pd.DataFrame, part: RatePart) -> pd.DataFrame:
    """Select rates go by the age at entry if there is one, and ultimate rates by attained age."""
    timed = block["start"].notna() if "start" in block else pd.Series(False, block.index)
    if "entry" not in block:
        return block.assign(at_entry=timed & (part.ages == "entry"))
    if "age" not in block:
        block = block.assign(age=np.nan, last_age=np.nan)
    entry = block["age"].isna() | (np.isfinite(block["start"]) if timed.any() else False)
    return block.assign(
        age=block["age"].mask(entry, block["entry"]),
        last_age=block["last_age"].mask(entry, block["last_entry"]),
        at_entry=entry & timed & (part.ages != "attained"),
    )


def _sheet(table: Table, sheet: Label, part: RatePart, account: Account) -> pd.DataFrame:
    _choose_rows(table, part, account)
    axes = _axes(table)
    keys = _keys(table, axes, part)
    used = {*axes.values(), *_OTHERS, *map(fold, part.where), "from", "to", "transition", "sex"}
    labels = _value_columns(table, used, part)
    doubt_unused(table, [n for n in table.frame if n not in {*used, *labels}], part, account)
    title = label_of(table.title)
    sheet = sheet.over(Label(values=title.values, period=title.period, per=title.per))
    labels = {name: label.over(sheet) for name, label in labels.items()}
    moved = "from" in keys or part.transition or any(label.move for label in labels.values())
    steps = pd.Series({name: label.step for name, label in labels.items() if label.step}, dtype=str)
    years = steps.str.extract(r"^\D*(\d{4})$")[0].dropna().astype(float)
    header = axes.get("duration", "")
    select = "entry" in axes and re.search("issue|select|x", axes["entry"]) and not moved
    yearly = select or any("lapse" in name for name in labels)
    unit = part.time_unit or unit_of(header) or ("years" if yearly else None)
    if header:
        keys = keys.join(_durations(table.text(header), header, unit, table))
    across = steps.drop(years.index)
    if len(across) and header:
        raise InputError(f"{table.name} has durations both in {header} and across: keep one")
    timed = _durations(across, "", unit, table) if len(across) else pd.DataFrame()
    unsaid = "entry" not in axes and not part.ages and "attained" not in axes.get("age", "attained")
    if len(across) and unsaid and np.isfinite(timed["start"]).any():
        account.doubt(
            f"{table.name} has durations across, and its ages are read as attained ages. Say "
            f"so with {option('ages', 'attained')}, or give 'entry' for ages at entry."
        )
    blocks = []
    for name, label in labels.items():
        values = numbers(table, name, blank=True, lowest=0)
        per = part.per or label.per or 1
        block = keys.assign(value=values / np.where(table.percentages(name), 1, per))
        if per != 1:
            table.note(f"The values of {table.name} are per {per:,g}, and are divided by that.")
        if label.move and "from" not in keys:
            block["from"], block["to"] = label.move
        if label.sex:
            block["sex"] = label.sex
        if name in years:
            block["year"] = years[name]
        elif name in timed.index:
            block = block.assign(**timed.loc[name])
        kind = part.values or label.values
        if not kind:
            kind = "intensities" if moved and not label.period else "probabilities"
            account.doubt(
                f"{table.name} does not say whether it holds intensities or probabilities, and is "
                f"read as {kind}. Say which with {option('values', kind)}."
            )
        block["is_probability"] = kind == "probabilities"
        block["years"] = months_in(label.period) / 12 if label.period else np.nan
        block = _with_ages(block, part)
        # A wide table may be ragged: its holes are found when each transition's grid is made.
        if len(labels) == 1:
            table.refuse(name, values.isna(), "is blank", "Fill it in: a blank is not read as 0")
        elif values.isna().all():
            account.doubt(f"The column {name} of {table.name} is empty: fill it in or remove it.")
        blocks.append(filled(block)[values.notna()])
    frame = pd.concat(blocks)
    if (twice := frame.duplicated(["from", "to", *KEYS], keep=False)).any():
        raise InputError(
            f"{table.name} has several rates for {place_of(frame[twice].iloc[0])}; see "
            f"{rows_of(twice.groupby(level=0).any())}. Keep one, or if another column tells them "
            "apart, choose its rows with where={COLUMN: VALUE} in Python or TOML"
            + ". It has no column headed age"
            * bool(frame["age"].isna().all())
        )
    doubt_axes(table, axes, frame, part, account)
    clock = " ".join([header, axes.get("entry", ""), *across])
    return frame.assign(from_issue=bool(re.search("(?i)policy|issue", clock)))


def _about(lines: list[str]) -> dict[str, list[str]]:
    about = defaultdict(list)
    for line in "\n".join(lines).splitlines():
        key, _, text = line.partition(":")
        about[key.strip()].append(text.strip())
    return dict(about)


def read_layout(source: Source, part: RatePart, account: Account) -> Cells:
    """A table, or each sheet of a workbook that is named after a transition or a sex."""
    names = [] if isinstance(source, pd.DataFrame) else sheet_names(Path(source).expanduser())
    # "Select" says no more than the sheet's own columns do, but marks it as one to read.
    plain = {name: re.sub(r"(?i)(?<![a-z])select(?![a-z])", " ", name) for name in names}
    named = {name: label_of(plain[name], part.states) for name in names}
    paired = any(label.step.casefold().startswith("ult") for label in named.values())
    sheets: dict[str | None, Label] = {
        name: label
        for name, label in named.items()
        if label.move or label.sex or label.step or (paired and plain[name] != name)
        if not label.rest
        if not part.sheet or fold(name) == fold(part.sheet)
    }
    if sheets and not part.sheet and (others := [name for name in names if name not in sheets]):
        account.note(f"The sheets {listing(others)} name no transition or sex, and are not used.")
    lines, frames = [], []
    if "About" in names and "Rates" in names:
        told = read_table(source, RatePart(sheet="About"), ("item", "text"))
        if "item" in told and "text" in told:
            lines += list((told.text("item") + ": " + told.text("text")).dropna())
    for sheet, label in (sheets or {part.sheet: Label()}).items():
        table = read_table(source, part.replace(sheet=sheet), _KNOWN)
        name = table.name
        table.name += f", sheet {sheet}" if len(sheets) > 1 else ""
        lines += list(table.text("about").dropna()) if table.has("about") else []
        flags = table.text("warning").dropna().unique() if table.has("warning") else []
        lines += [f"flag: {flag}" for flag in flags] + ["synthetic: yes"] * is_synthetic(table)
        frames.append(_sheet(table, label, part, account))
        heading = sheet or (names[0] if len(names) == 1 else "")
        check_heading(table, heading, frames[-1]["year"].nunique() > 1, account)
        for text in table.notes:
            account.note(text)
        for text in table.doubts:
            account.doubt(text)
    frame = pd.concat(frames, ignore_index=True)
    account.read("cells", len(frame), name)
    lapses = any("lapse" in column for column in table.frame) and (frame["from"] == "").all()
    if np.isinf(frame["start"]).all():
        if len(names) > 1 and not part.sheet:
            account.doubt(
                f"Only the ultimate rates of {name} are read. Name a sheet of select rates Select, "
                f"or accept that with {option('sheet', next(iter(sheets), 'NAME'))}."
            )
        frame["start"] = np.nan
    from_issue = bool(frame.pop("from_issue").any())
    return Cells(frame, name, _about(lines), "lapses" if lapses else "", from_issue=from_issue)
