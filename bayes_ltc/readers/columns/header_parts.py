"""Taking the scale and the sex out of a column's name, as in ``Male deaths per 100,000``."""

import re

from bayes_ltc.readers.columns.units import in_digits, scale_of, words_of
from bayes_ltc.tables.headers import tidy

_SCALE = re.compile(
    r"(?i)(?:(?<![^\W_])(?:per|in|x)[ _]?)?'?(\d+[ks]?(?![a-z\d])|\d+|[^\W\d_]+|[%\u2030])"
    r"(?:[ _](?:people|persons|population))?"
)
_SEXES = {
    **dict.fromkeys(("female", "females", "women", "f"), "female"),
    **dict.fromkeys(("male", "males", "men", "m"), "male"),
}


def _without(found: re.Match[str]) -> str:
    rest = found.string[: found.start()] + found.string[found.end() :]
    return tidy(re.sub(r"[(\[] *[)\]]", "", rest)).strip(" ,.:;-_*/")


def split_scale(header: str) -> tuple[str, float]:
    """The header without its "per 1,000", "%" or "thousands", and that number; otherwise 1."""
    text = in_digits(tidy(header))
    for found in _SCALE.finditer(re.sub("(?i)per cent", "percent", text)):
        if (scale := scale_of(found[1])) > 1:
            return _without(found), scale
    return header, 1.0


def says_per(header: str) -> bool:
    """Whether a header such as "deaths per 1,000" is of a rate, where "(1,000)" is of a count."""
    return "per" in words_of(header) and scale_of(header) > 1


def sex_word(word: str) -> str | None:
    return _SEXES.get(word.casefold())


def split_sex(header: str) -> tuple[str, str | None]:
    """The header without the sex that begins or ends it, and that sex."""
    words = "|".join(_SEXES)
    for pattern in (rf"[ _.,:-]+\(?({words})\)?$", rf"^({words})[ _.,:-]+(?!x$)"):
        if found := re.search(pattern, tidy(header), re.IGNORECASE):
            return _without(found), sex_word(found[1])
    return header, None
