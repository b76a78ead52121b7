"""No output replaces an input, and no failure to write costs a fit or an earlier run."""

import os
import re
from pathlib import Path

import pytest

import bayes_ltc as bl
from bayes_ltc.inference import fitting

HRS = "example:hrs-1998-2010"
ANALYSIS = f"""
model = "three-state"
data = {{ path = "{HRS}" }}
lives = [{{ age = 65, sex = "male" }}]
"""


def contents(folder="."):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def link(name, target):
    try:
        Path(name).symlink_to(target)
    except OSError:
        pytest.skip("links need a privilege on Windows")


@pytest.fixture
def sampled(tmp_path, monkeypatch, hrs_fit):
    """Fits are instant, and listed here. Each first calls what the test has put in the list."""
    monkeypatch.chdir(tmp_path)
    events = []

    def fit(*_, **__):
        for event in filter(callable, events):
            event()
        events.append("fit")
        return hrs_fit

    monkeypatch.setattr(bl, "fit", fit)
    monkeypatch.setattr(fitting, "fit", fit)
    return events


@pytest.fixture
def lock(monkeypatch):
    """As on Windows, where a file that Excel has open cannot be moved, replaced or removed."""

    def refusing(act, locked):
        def attempt(*paths, **options):
            if any(Path(path).resolve() == locked for path in paths):
                raise PermissionError(13, "The file is being used by another process")
            return act(*paths, **options)

        return attempt

    def hold(path):
        for name in ("replace", "rename", "unlink"):
            monkeypatch.setattr(os, name, refusing(getattr(os, name), Path(path).resolve()))

    return hold


@pytest.mark.parametrize(
    "command",
    [
        f"fit {HRS} --model m.toml -o m.toml",
        f"fit {HRS} --standard s.nc -o s.nc",
        f"fit {HRS} --standard s.nc -o survey/../s.nc",
        f"fit {HRS} --standard link.nc -o s.nc",
        f"fit {HRS} --standard s.nc -o link.nc",
        f"fit {HRS} --standard ~/s.nc -o s.nc",
        "fit d.csv --model lee-carter --exposures t.xlsx -o t.xlsx",
        "fit d.csv --model lee-carter --health t.xlsx -o t.xlsx",
        "prepare survey --survey clhls -o survey/wave.csv",
        f"prepare {HRS} --counts --model m.toml -o model-link.csv",
        "prepare d.csv --claims survey/wave.csv -o survey/wave.csv",
        "simulate s.nc -o link.nc",
        "share s.nc -o s.nc",
        "report s.nc --yield-curve t.xlsx -o t.html",
        "report s.nc --data t.xlsx -o t.html",
        "run settings.json --out .",
        "study study.toml --out .",
    ],
)
def test_no_output_replaces_an_input(cli, sampled, hrs_fit, monkeypatch, command):
    monkeypatch.setenv("HOME", os.getcwd())
    monkeypatch.setenv("USERPROFILE", os.getcwd())
    Path("survey").mkdir()
    for name in ("m.toml", "d.csv", "t.xlsx", "survey/wave.csv"):
        Path(name).write_text('preset = "three-state"')
    Path("settings.json").write_text(ANALYSIS)
    Path("study.toml").write_text('analysis = "settings.json"\nvary = { "lives.age" = [70] }')
    hrs_fit.save("s.nc")
    link("link.nc", "s.nc")
    link("model-link.csv", "m.toml")
    before = contents()
    done = cli(*command.split())
    assert (done.exit_code, sampled, contents()) == (2, [], before)
    assert "also an input" in done.stderr


def test_a_fit_may_be_replaced_beside_its_data(cli, sampled, monkeypatch):
    monkeypatch.setattr("bayes_ltc.datasets.examples.open_data", lambda *_: None)
    assert [cli("fit", ".", "-o", "fit.nc").exit_code for _ in range(2)] == [0, 0]


def test_two_outputs_cannot_be_one_file(cli, sampled):
    link("r.xlsx", "r.html")
    assert "they are one file" in cli("report", "published:li-2017/trend", "-o", "r.html").stderr


def test_a_fit_is_not_saved_over_its_own_data(sampled, hrs_fit):
    Path("d.csv").write_text("data")
    info = hrs_fit.record.data.replace(source={"path": str(Path("d.csv").resolve())})
    with pytest.raises(bl.InputError, match="also an input"):
        bl.Fit(hrs_fit.model, hrs_fit.idata, hrs_fit.record.replace(data=info)).save("d.csv")


@pytest.fixture
def earlier(sampled):
    Path("a.toml").write_text(ANALYSIS)
    Path("out").mkdir()
    for name in ("fit.nc", "parameters.csv", "report.html", "report.xlsx", "results.csv"):
        Path("out", name).write_text(f"the earlier {name}")
    return contents("out")


def test_an_open_workbook_stops_a_run_before_it_samples(cli, sampled, earlier, lock):
    lock("out/report.xlsx")
    done = cli("run", "a.toml", "--out", "out")
    assert (done.exit_code, sampled, contents("out")) == (2, [], earlier)
    assert re.search("report.xlsx.*open in Excel.*close it", done.stderr)


def test_a_workbook_opened_meanwhile_costs_neither_run(cli, sampled, earlier, lock, hrs_fit):
    sampled.append(lambda: lock("out/report.xlsx"))
    done = cli("run", "a.toml", "--out", "out", "--no-report")
    assert done.exit_code == 2
    assert contents("out").items() > earlier.items()
    new = Path(re.search(r"this run's are in (\S+)\. .*close it", done.stderr)[1])
    assert bl.load(new / "fit.nc").posterior.equals(hrs_fit.posterior)
    assert (new / "results.csv").read_text().startswith("quantity")


def test_a_run_that_fails_after_sampling_costs_neither_run(cli, sampled, earlier):
    Path("a.toml").write_text(ANALYSIS.replace(', sex = "male"', ""))
    done = cli("run", "a.toml", "--out", "out")
    assert (done.exit_code, sampled) == (2, ["fit"])
    assert contents("out").items() > earlier.items()
    assert bl.load(Path(re.search(r"finished is in (\S+)\.", done.stderr)[1], "fit.nc")).converged


@pytest.mark.parametrize("mishap", ["locked", "folder gone"])
def test_a_fit_that_cannot_be_written_is_kept_elsewhere(cli, sampled, lock, hrs_fit, mishap):
    Path("out").mkdir()
    sampled.append(Path("out").rmdir if mishap == "folder gone" else lambda: lock("out/fit.nc"))
    done = cli("fit", HRS, "-o", "out/fit.nc")
    assert done.exit_code == 2
    kept = re.search(r"saved as (\S+) instead", done.stderr)[1]
    assert bl.load(kept).posterior.equals(hrs_fit.posterior)


def test_a_repeated_option_that_makes_no_grid_is_pointed_out(cli):
    price = ["price", "published:li-2017/trend", "--age", 65, "--age", 70, "--limit-months", 36]
    once, twice = cli(*price), cli(*price[:2], "--limit-months=24", *price[2:])
    assert re.search(r"Warning: --limit-months was given 2 times.* last, 36,", twice.stderr)
    assert "was given" not in once.stderr
    assert twice.stdout == once.stdout
