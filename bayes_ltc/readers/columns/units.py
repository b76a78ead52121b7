"""The unit of time and the scale that a header names, as in ``person-months (thousands)``."""

import re
import unicodedata
from collections.abc import Collection

from bayes_ltc.spec.sources import UNITS_A_YEAR
from bayes_ltc.tables.headers import fold

ALL_UNITS_A_YEAR = UNITS_A_YEAR | {"quarters": 4.0, "fortnights": 365.25 / 14, "hours": 365.25 * 24}
"""With the rarer units, which a header may name but an option may not."""
_UNITS = {
    "years": r"(?:person|life|policy|p)?(?:years?|yrs?)|pys?|annual|annum",
    "months": r"(?:person|life|policy|p)?(?:months?|mths?|mos?)|monthly",
    "weeks": r"(?:person|life|policy|p)?(?:weeks?|wks?)|weekly",
    "days": r"(?:person|life|policy|p)?days?|daily",
    # A quarterly exposure may be the years lived in a quarter.
    "quarters": r"(?:person|life|policy|p)?(?:quarters|qtrs)",
    "fortnights": r"fortnights",
    "hours": r"(?:person|p)?hours",
}
_SCALES = {
    100.0: r"100s?|%|percent|pct|hundreds?",
    1e3: r"1000s?|000s?|1k|k|thousands?|\u2030|mille",
    1e4: r"10000s?|10k",
    1e5: r"100000s?|100k",
    1e6: r"1000000s?|millions?",
    1e7: r"10000000s?",
    1e8: r"100000000s?",
}
_MULTIPLE = re.compile(
    r"(?i)(?<![\d,.])(?<![a-z])(10|100|ten|hundred)s?[ _-]?(?:of[ _])?(thousand|million)s?"
)
_POWER = re.compile(
    r"(?i)(?<!\d)(?:1e\+?0?|10(?:\^|\*\*))([2-8])(?!\d)|10([\u00b2\u00b3\u2074-\u2078])"
)
UNIT_WORDS = "|".join(_UNITS.values())
SCALE_WORDS = "|".join(_SCALES.values())


def in_digits(header: str) -> str:
    """The header with ``10,000``, ``ten thousand``, ``1e4`` and ``10^4`` all as 10000."""
    digits = {"ten": "10", "hundred": "100", "thousand": "000", "million": "000000"}
    text = _MULTIPLE.sub(lambda m: "".join(digits.get(x.lower(), x) for x in m.groups()), header)
    text = _POWER.sub(lambda m: "1" + "0" * unicodedata.digit(m[1] or m[2]), text)
    return re.sub(r"(?<=\d)[,._' ](?=000)", "", text)


def words_of(header: str) -> list[str]:
    text = in_digits(fold(header))
    text = re.sub(r"(exposure|rate|per|risk)(?=in|per|month|week|day|year|yr)", r"\1_", text)
    return re.findall(r"\d+[ks]?(?![a-z])|\d+|[^\W\d_]+|[%\u2030]", text)


def has_word(words: list[str], pattern: str) -> bool:
    return any(re.fullmatch(pattern, word) for word in words)


def unit_of(header: str, among: Collection[str] = UNITS_A_YEAR) -> str | None:
    """The one unit of time that a header names. ``exposure_12_months`` names a span instead."""
    text = re.sub(r"(?<=per_)(?:person.)?(quarter|fortnight|hour)\b", r"\1s", fold(header))
    words = words_of(re.sub(r"(?<!\d)\d\d?[_ -]?(?:quarter|month|week|day)s?", "", text))
    units = [unit for unit in among if has_word(words, _UNITS[unit])]
    return units[0] if len(units) == 1 else None


def scale_of(header: str) -> float:
    """The 1,000 of ``pyrs_1000``, ``rate per 1,000`` or ``exposure (thousands)``; otherwise 1."""
    words = words_of(header)
    return next((scale for scale, pattern in _SCALES.items() if has_word(words, pattern)), 1.0)
