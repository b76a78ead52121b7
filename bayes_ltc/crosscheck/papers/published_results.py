"""The papers' results, recomputed from their published estimates."""

from pathlib import Path

import pandas as pd

from bayes_ltc.crosscheck.papers import fong, fu, li, sherris_wei, yang
from bayes_ltc.crosscheck.papers.figures import Figure
from bayes_ltc.spec.errors import InputError, unknown

_YANG = "yang-2010"


def check_published(hmd: str | Path | None = None, only: str | None = None) -> pd.DataFrame:
    """Set each printed figure beside the one that this package computes.

    Parameters
    ----------
    hmd
        A folder with the Human Mortality Database's US ``Deaths_1x1.txt`` and
        ``Exposures_1x1.txt``, for Yang's (2010) life expectancies.
    only
        The name of one published set, or ``"yang-2010"``.

    Returns
    -------
    pandas.DataFrame
        ``source``, ``figure``, ``printed``, ``ours``, ``tolerance``, the ``reason`` for that
        tolerance, and the ``verdict``: ``pass``, ``miss`` or ``not checkable``.
    """
    # Each check is a generator, so those that are not wanted cost nothing.
    checks = {
        ("li-2017",): li.check(),
        (sherris_wei.FIVE, sherris_wei.THREE): sherris_wei.check(only),
        (fu.CHINA, fu.USA): fu.check(only),
        (fong.ROBINSON,): fong.check(only),
        (_YANG,): yang.check(hmd),
    }
    names = [name for group in checks for name in group]
    if only is not None and only not in names:
        raise InputError(unknown("published set", only, names))
    if hmd is not None and only not in (None, _YANG):
        raise InputError(f"the HMD files serve only {_YANG}, not {only}")
    found = [figure for group in checks if only in (None, *group) for figure in checks[group]]
    table = pd.DataFrame(found, columns=list(Figure._fields))
    return table.assign(verdict=[figure.verdict for figure in found])
