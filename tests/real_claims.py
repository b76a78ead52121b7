"""Real stays and claims, which may not be passed on, in the layout that `read_episodes` reads."""

import numpy as np
import pandas as pd

import bayes_ltc as bl

EDGES = (1, 3, 6, 12, 24)
NURSING_HOME = bl.MultiState(transitions=["D->Out"], disabled=["D"], healthy="D")
FRENCH = bl.MultiState(transitions=["D->H", "D->Invalid"], disabled=["D"], healthy="D")


def nursing_home(shared_data):
    """1,601 stays in D that end in Out (Morris, Norton and Zhou 1994), with no calendar time."""
    stays = pd.read_csv(shared_data / "nursing-home.csv")
    return pd.DataFrame(
        {
            "id": np.arange(1, len(stays) + 1),
            "sex": stays["gender"],
            "state": "D",
            "to": np.where(stays["cens"] == 1, "Out", None),
            "start_age": stays["age"],
            "end_age": stays["age"] + stays["stay"] / 365.25,
        }
    )


def french_claims(shared_data):
    """560,693 claims in D that end in H or Invalid (`freptftempdis` of CASdatasets).

    Only claims that ended after 1 January 2005 are in the file, so observation starts no earlier.
    The 32 that enter before their onset are left out. A few births are impossible, so a model
    with age needs ``drop_invalid=True``.
    """
    claims = pd.read_parquet(
        shared_data / "french-disability-claims.parquet", dtype_backend="pyarrow"
    )
    birth, onset, entry, last = (
        claims[f"{name}Date"].astype("timestamp[s][pyarrow]").astype("datetime64[s]")
        for name in ("Birth", "Occur", "Entry", "Exit")
    )
    reason = claims["JobComebackType"].astype("str")
    table = pd.DataFrame(
        {
            "id": np.arange(1, len(claims) + 1),
            "sex": claims["Gender"].astype("str"),
            "birth_date": birth,
            "state": "D",
            "to": reason.map({"recovered": "H", "disabled": "Invalid"}),
            "since": onset,
            "start": entry.clip(lower=pd.Timestamp("2005-01-01")),
            "end": last + pd.Timedelta(days=1),
        }
    )
    return table[entry >= onset]
