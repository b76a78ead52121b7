"""What a long fit says when it has no terminal."""

from types import SimpleNamespace

import bayes_ltc as bl
from bayes_ltc.inference.sampler import progress


def test_lines_begin_late_grow_rarer_and_estimate_the_rest(capsys):
    now = 0
    lines = progress.ProgressLines(lambda: now)
    for now in range(0, 200, 5):
        lines([SimpleNamespace(finished_draws=done, total_draws=1000) for done in (10 * now, 0)])
    assert capsys.readouterr().err.splitlines() == [
        "Sampling: 10% done in 20 s; about 3 minutes to go.",
        "Sampling: 20% done in 40 s; about 3 minutes to go.",
        "Sampling: 40% done in 80 s; about 2 minutes to go.",
        "Sampling: 80% done in 3 minutes; about 40 s to go.",
    ]


def test_a_fit_reports_unless_told_not_to(monkeypatch):
    calls, counts = [], bl.example("hrs-1998-2010")
    monkeypatch.setattr(progress.ProgressLines, "__call__", lambda _, chains: calls.append(chains))
    bl.fit(bl.three_state(), counts, progress=False)
    assert not calls
    bl.fit(bl.three_state(), counts)
    assert calls[-1][0].total_draws > 1000
