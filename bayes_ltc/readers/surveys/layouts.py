"""The variables of the RAND HRS file and its harmonised relatives."""

from collections.abc import Mapping
from typing import NamedTuple

from bayes_ltc.spec.errors import InputError, unknown

ADLS = ("walking", "dressing", "bathing", "eating", "bed", "toileting")
ILLNESSES = ("diabetes", "lung", "heart", "stroke")
RESPONDED, NO_RESPONSE, DIED, DIED_EARLIER, DROPPED = 1, 4, 5, 6, 7
MOST_WAVES = 40


class Survey(NamedTuple):
    """For each of our variables, the file's names in order of preference; ``{w}`` is the wave."""

    variables: dict[str, tuple[str, ...]]
    first_wave: int = 1


_RAND = {
    "id": ("hhidpn",),
    "sex": ("ragender",),
    "birth_date": ("rabdate",),
    "birth_year": ("rabyear",),
    "birth_month": ("rabmonth",),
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
    "cognition": ("r{w}cogtot",),
    "weight": ("r{w}wtcrnh", "r{w}wtresp"),
}

SURVEYS = {
    "hrs": Survey(_RAND, first_wave=4),  # The ADL questions are consistent from 1998.
    "elsa": Survey(_RAND | {"id": ("idauniq",)}),
    "charls": Survey(_RAND | {"id": ("id",), "walking": ("r{w}urina",)}),
    "share": Survey(_RAND | {"id": ("mergeid",)}),
}


def survey_named(name: str, variables: Mapping[str, str]) -> Survey:
    """A preset, with some variables renamed."""
    if name.casefold() not in SURVEYS:
        raise InputError(unknown("survey", name, SURVEYS))
    survey = SURVEYS[name.casefold()]
    renamed = {}
    for ours, theirs in variables.items():
        if ours not in survey.variables:
            raise InputError(unknown("survey variable", ours, survey.variables))
        usual = survey.variables[ours][0]
        if ("{w}" in usual) != ("{w}" in theirs.casefold()):
            raise InputError(f"name the variable {ours} as in {usual!r}, where {{w}} is the wave")
        renamed[ours] = (theirs.strip().casefold(),)
    return survey._replace(variables=survey.variables | renamed)
