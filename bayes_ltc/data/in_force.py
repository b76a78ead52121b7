"""The policies of an insurer at one date."""

import datetime
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from bayes_ltc.data.info import DataInfo
from bayes_ltc.spec.policies import Policy


@dataclass(frozen=True, eq=False)
class InForce:
    """A checked extract, in columns. Both tables are indexed by the file's row.

    Attributes
    ----------
    table
        One row a policy in force, or a ``count`` of like ones: ``id`` (text), ``birth_date``,
        ``issue_date``, ``claim_date`` (when the present disability began; else missing),
        ``sex`` (missing if not given), ``state`` (the model's label), ``months_paid`` and
        ``count``; ``monthly_benefit`` and ``monthly_annuity`` as at issue, and ``monthly_premium``,
        each 0 where it does not apply; ``contract``, a place in ``contracts``; ``used``, the months
        of that contract's limit that are gone; ``death_benefit``, which multiplies that
        contract's; ``max_age`` if the file has it; and each of the model's covariates as a number.
    contracts
        The distinct terms, with amounts of 1, which those of ``table`` multiply.
    labels
        For totals: every row of the file, with the columns that were asked for, as categories.
    ended
        The ``id``, ``count`` and ``status`` of the rows that are not valued: dead, lapsed, expired,
        exhausted, ended (for another reason) or invalid.
    terms
        Those given for the whole block.
    """

    date: datetime.date
    table: pd.DataFrame = field(repr=False)
    contracts: tuple[Policy, ...] = field(repr=False)
    labels: pd.DataFrame = field(repr=False)
    ended: pd.DataFrame = field(repr=False)
    terms: dict[str, Any] = field(default_factory=dict)
    info: DataInfo = field(default_factory=DataInfo)
