"""The variables of the RAND HRS file and its harmonised relatives."""

from collections.abc import Mapping
from typing import NamedTuple

from bayes_ltc.spec.errors import InputError, unknown
from bayes_ltc.spec.limits import MAX_AGE

ADLS = ("walking", "dressing", "bathing", "eating", "bed", "toileting")
ILLNESSES = ("diabetes", "lung", "heart", "stroke")
RESPONDED, NO_RESPONSE, DIED, DIED_EARLIER, DROPPED = 1, 4, 5, 6, 7
MOST_WAVES = 40


class Survey(NamedTuple):
    """For each of our variables, the file's names in order of preference; ``{w}`` is the wave.

    ``spared`` is the special missing value of an ADL that was not asked of someone young and
    healthy, and ``top_age`` the age that stands for all older ones.
    """

    variables: dict[str, tuple[str, ...]]
    first_wave: int = 1
    spared: str | None = None
    top_age: float = MAX_AGE


_RAND = {
    "id": ("hhidpn",),
    "sex": ("ragender",),
    "birth_date": ("rabdate",),
    "birth_year": ("rabyear",),
    "birth_month": ("rabmonth",),
    "age": ("r{w}agey_e", "r{w}agey"),
    "death_date": ("raddate",),
    "death_year": ("radyear",),
    "death_month": ("radmonth",),
    "status": ("r{w}iwstat",),
    "interview_date": ("r{w}iwend",),
    "interview_year": ("r{w}iwendy", "r{w}iwy", "r{w}iwindy"),
    "interview_month": ("r{w}iwendm", "r{w}iwm", "r{w}iwindm"),
    "walking": ("r{w}walkr", "r{w}walkra"),
    "dressing": ("r{w}dress", "r{w}dressa"),
    "bathing": ("r{w}bath", "r{w}batha"),
    "eating": ("r{w}eat", "r{w}eata"),
    "bed": ("r{w}bed", "r{w}beda"),
    "toileting": ("r{w}toilt", "r{w}toilta"),
    "diabetes": ("r{w}diabe",),
    "lung": ("r{w}lunge",),
    "heart": ("r{w}hearte",),
    "stroke": ("r{w}stroke",),
    "cognition": ("r{w}cogtot", "r{w}cogtotp"),  # Renamed at wave 14.
    "weight": ("r{w}wtcrnh", "r{w}wtresp"),
}
_ELSA_WEIGHTS = ("r{w}cwtresp", *_RAND["weight"])

SURVEYS = {
    "hrs": Survey(_RAND, first_wave=4),  # The ADL questions are consistent from 1998.
    "elsa": Survey(_RAND | {"id": ("idauniq",), "weight": _ELSA_WEIGHTS}, top_age=90),
    "charls": Survey(_RAND | {"id": ("id",), "walking": ("r{w}urina",)}, spared="a"),
    "share": Survey(_RAND | {"id": ("mergeid",)}),
}


def survey_named(name: str, variables: Mapping[str, str]) -> Survey:
    """A preset, with some variables renamed. Commas join the names of different waves."""
    if name.casefold() not in SURVEYS:
        raise InputError(unknown("survey", name, SURVEYS))
    survey = SURVEYS[name.casefold()]
    renamed = {}
    for ours, theirs in variables.items():
        if ours not in survey.variables:
            raise InputError(unknown("survey variable", ours, survey.variables))
        usual = survey.variables[ours][0]
        names = tuple(each.strip() for each in theirs.casefold().split(","))
        if any(("{w}" in usual) != ("{w}" in each) for each in names):
            raise InputError(f"name the variable {ours} as in {usual!r}, where {{w}} is the wave")
        renamed[ours] = names
    return survey._replace(variables=survey.variables | renamed)
