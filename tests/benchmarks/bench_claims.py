"""Dated claims from file to posterior, and prices with bands of duration."""

import tempfile
from pathlib import Path

import bayes_ltc as bl
from tests.benchmarks.measure import COMMAND, row, seconds, warm
from tests.conftest import SHARED
from tests.made_up import with_steps
from tests.real_claims import EDGES, FRENCH, french_claims


def _french():
    with tempfile.TemporaryDirectory() as folder:
        claims, model, out = (Path(folder, name) for name in ("claims.csv", "m.toml", "fit.nc"))
        french_claims(SHARED / "data").to_csv(claims, index=False)
        model.write_text(FRENCH.replace(duration_months={"D": EDGES}).to_toml())
        done = warm(COMMAND, "fit", claims, "--model", model, "--drop-invalid", "-o", out)
        assert bl.load(out).converged
    work = "560,693 French claims, CSV to converged posterior"
    return [
        row(work, "whole command", done.seconds, "s", "under 30"),
        row(work, "peak memory", done.gigabytes, "GB", "under 2"),
    ]


def run():
    published, rows = bl.published("sherris-wei-2021-three-state", "frailty"), []
    life = bl.Life(age=65, sex="female")
    for edges in (EDGES, range(1, 25)):
        steps = {"D->H": -2 / len(edges), "D->Dead": -1 / len(edges)}
        fit = with_steps(published, {"D": edges}, steps, draws=4000)
        for name, policy in {"": bl.LTC(), ", 36-month limit": bl.LTC(limit_months=36)}.items():
            assert bl.price(fit, life, policy)["ltc"].size == 4000
            taken = seconds(lambda fit=fit, policy=policy: bl.price(fit, life, policy), repeats=5)
            work = f"LTC premium, {len(edges) + 1} bands over 24 months{name}, 4,000 draws"
            rows.append(row(work, "compiled", taken, "s", None if name else "under 2"))
    return rows + (_french() if (SHARED / "data").is_dir() else [])
