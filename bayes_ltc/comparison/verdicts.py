"""The verdict and the reasons for care that go with every table of this folder."""

from collections.abc import Iterable

import pandas as pd


def joined_flags(flags: Iterable[str]) -> str:
    return "; ".join(dict.fromkeys(part for flag in flags for part in flag.split("; ") if part))


def finished(
    table: pd.DataFrame, verdict: str, warnings: Iterable[str], flags: Iterable[str]
) -> pd.DataFrame:
    table = table.reset_index(drop=True)
    if flag := joined_flags(flags):
        table["warning"] = flag
    table.attrs = {"verdict": verdict, "warnings": list(dict.fromkeys(warnings))}
    return table
