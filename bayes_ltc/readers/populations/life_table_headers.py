"""The headers of life tables: actuarial symbols, units, and tables set side by side."""

import re
from collections import Counter
from dataclasses import dataclass, field

from bayes_ltc.readers.columns.header_parts import says_per, sex_word, split_scale, split_sex
from bayes_ltc.spec.sources import Layout
from bayes_ltc.tables.headers import ALIASES, Grid, fold, squash, tidy
from bayes_ltc.tables.table import Table

_SYMBOLS = {"l": "survivors", "L": "years_lived", "T": "tx", "M": "mx", "Q": "qx"}
_SYMBOLS |= {letter: f"{letter}x" for letter in "mqpadet"}
_SYMBOL = re.compile(r"[n15]?_?([A-Za-z])_?(?:x|\(x(?:, ?n)?\)|\.x\.)")
_WORDS = {
    "mx": ("death_rate", "central_death_rate", "mortality_rate"),
    "qx": ("death_probability", "probability_of_dying", "probability_of_death"),
    "survivors": ("number_of_lives", "number_of_survivors"),
    "ex": ("life_expectancy", "expectation_of_life"),
    "respondents": ALIASES["respondents"],
    **dict.fromkeys(("prevalence", "unhealthy", "years_lived", "deaths", "population"), ()),
    "exposure": ALIASES["exposure"],
}
_BY_WORD = {squash(word): name for name, words in _WORDS.items() for word in (name, *words)}
_RAW_COUNTS = {"Dx": "deaths", "Px": "population", "Nx": "population", "Ex": "exposure"}
"""In capitals these are a population's own numbers, not the table's dx, px and ex."""
_COPY = re.compile(r"\.+\d{1,2}$")
"""What pandas and R add to a repeated name."""
_MORTALITY = {"survivors", "mx", "qx", "px", "deaths"}

CASED = {"lx": "survivors", "Lx": "years_lived", "nLx": "years_lived"}
CASED |= {"nmx": "mx", "nMx": "mx", "nqx": "qx", "nax": "ax"}
KNOWN = ("age", "x", "sex", "female", "male", "year", "px", "ax", "dx", "tx", *_WORDS)


def _meaning(header: str) -> str | None:
    bracketed = re.search(r"\((\w{2,3})\)$", header)
    found = _SYMBOL.fullmatch(bracketed[1] if bracketed else header)
    return _SYMBOLS.get(found[1]) if found else _BY_WORD.get(squash(header))


def _sexes_above(title: str) -> list[str]:
    """The sexes that a row above the header gives to the tables, from left to right."""
    words = re.findall(r"[^\W\d_]+", title)[-3:]
    both = [word.casefold() in ("total", "both", "persons") for word in words]
    sexes = ["both" if total else sex_word(word) for word, total in zip(words, both, strict=True)]
    sexes = sexes if all(sexes) else sexes[-2:]
    return [str(sex) for sex in sexes] if all(sexes) and len(set(sexes)) == len(sexes) else []


@dataclass
class Headers:
    """Gives a life table's columns our names, and keeps what else their headers said."""

    layout: Layout
    people: dict[str, float] = field(default_factory=dict)
    """How many people each column's rates are for."""
    blocks: dict[str, dict[str, str]] = field(default_factory=dict)
    """For tables side by side: each one's sex or number, to its columns by our names."""

    def __call__(self, grid: Grid) -> Grid:
        mapped = set(map(fold, self.layout.columns.values()))
        for ours, theirs in self.layout.columns.items():
            self.people[CASED.get(ours, fold(ours))] = split_scale(theirs)[1]
        named = {*map(fold, grid.header), *self.layout.columns}
        counted, read = "deaths" in named and bool(named & {"population", "exposure"}), {}
        for place, cell in enumerate(map(tidy, grid.header)):
            rest, people = split_scale(cell)
            rest, sex = split_sex(_COPY.sub("", rest))
            name = _meaning(rest) or _RAW_COUNTS.get(rest)
            name = "mx" if name == "deaths" and says_per(cell) else name
            if counted and (rest in _RAW_COUNTS or (name == "mx" and not _SYMBOL.fullmatch(rest))):
                continue  # A name that we only guess at must not displace deaths and population.
            if name and fold(cell) not in mapped:
                read[place] = name, sex, people
        labels = self._labels(read, grid.title)
        header = list(grid.header)
        exact = {CASED.get(tidy(cell), fold(cell)) for cell in header}
        for place, (name, sex, people) in read.items():
            if label := labels.get(place):
                header[place] = self.blocks.setdefault(label, {})[name] = f"{name}_{label}"
            elif not sex and name not in exact:
                header[place] = name
            elif CASED.get(tidy(header[place]), fold(header[place])) != name:
                continue
            self.people.setdefault(header[place], people)
        if "age" not in {*exact, *map(fold, self.layout.columns)}:
            header = ["age" if fold(cell) in ("x", "exact_age") else cell for cell in header]
        spare = set(_RAW_COUNTS).difference(map(tidy, self.layout.columns.values()))
        grid.header = ["" if tidy(cell) in spare else cell for cell in header]
        return grid

    def _labels(self, read: dict[int, tuple[str, str | None, float]], title: str) -> dict[int, str]:
        """The table to which each column belongs, if there are several."""
        plain = Counter(name for name, sex, _ in read.values() if not sex)
        given = {*plain, *(CASED.get(ours, ours) for ours in self.layout.columns)}
        if not ("prevalence" in given and given & _MORTALITY):
            return {place: sex for place, (_, sex, _) in read.items() if sex}
        number, above = max(plain.values(), default=1), _sexes_above(title)
        repeated = {name for name, times in plain.items() if times > 1}
        side_by_side = len(above) == number or len(repeated) > 1
        if not side_by_side or any(plain[name] != number for name in repeated):
            return {}
        names = above if len(above) == number else [str(each + 1) for each in range(number)]
        left = {name: iter(names) for name in repeated}
        return {
            p: next(left[name]) for p, (name, sex, _) in read.items() if name in left and not sex
        }

    def parts(self, table: Table) -> dict[str, tuple[Table, dict[str, float]]]:
        """Each table in the file under its label, with the units of its columns."""
        every = [theirs for columns in self.blocks.values() for theirs in columns.values()]
        return {
            label: (
                table.part(columns, every),
                self.people | {ours: self.people[theirs] for ours, theirs in columns.items()},
            )
            for label, columns in (self.blocks or {"": {}}).items()
        }
