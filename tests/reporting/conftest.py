"""One report of each kind, written once and shared."""

import dataclasses
import html
import re
from pathlib import Path

import pandas as pd
import pytest
import xarray as xr
from python_calamine import CalamineWorkbook

import bayes_ltc as bl


@dataclasses.dataclass
class Written:
    path: Path

    @property
    def source(self):
        return self.path.read_text("utf-8")

    @property
    def text(self):
        body = re.sub(r"<[^>]*>", " ", self.source.partition("<body>")[2])
        return " ".join(html.unescape(body).split())

    @property
    def code(self):
        return [html.unescape(each) for each in re.findall("<pre>(.*?)</pre>", self.source, re.S)]

    @property
    def book(self):
        return CalamineWorkbook.from_path(self.path.with_suffix(".xlsx"))

    def sheet(self, name):
        header, *rows = self.book.get_sheet_by_name(name).to_python(skip_empty_area=False)[3:]
        return pd.DataFrame(rows, columns=header)

    @property
    def statuses(self):
        return self.sheet("Checks").set_index("name")["status"].to_dict()


@pytest.fixture(scope="session")
def write(tmp_path_factory):
    def run(fit, **options):
        path = tmp_path_factory.mktemp("report") / "report.html"
        bl.report(fit, path, **options)
        return Written(path)

    return run


@pytest.fixture(scope="session")
def read():
    return Written


@pytest.fixture(scope="session")
def frailty_report(write, three_state_fit):
    return write(three_state_fit.thin(400))


@pytest.fixture(scope="session")
def hrs_report(write, hrs_fit):
    return write(hrs_fit, interest=0.02)


@pytest.fixture(scope="session")
def lee_carter_report(write, lee_carter_fit):
    return write(lee_carter_fit.thin(200))


@pytest.fixture(scope="session")
def published_report(write):
    return write(bl.published("fu-2018-china", draws=200))


@pytest.fixture(scope="session")
def awkward_names():
    """Text that HTML, matplotlib or Excel would each act on, and a name too long for a phone."""
    return {
        "title": "</title><script>document.title = 'run'</script> & {{ 7 * 7 }}",
        "healthy": "<b>Well</b> $\\nothing$",
        "disabled": "=1+1",
        "policy": "_护理_$x^$_" + "long" * 12,
    }


@pytest.fixture(scope="session")
def awkward_report(write, hrs_fit, awkward_names):
    """The HRS fit with its states renamed."""
    names = {"H": awkward_names["healthy"], "D": awkward_names["disabled"], "Dead": "Dead"}
    transitions = [f"{names[a]}->{names[b]}" for a, b in hrs_fit.model.pairs]
    model = hrs_fit.model.replace(
        transitions=transitions, disabled=[names["D"]], healthy=names["H"]
    )
    fit = hrs_fit.thin(200)
    cells = fit.idata["constant_data"].to_dataset()
    renamed = {end: ("cell", [names[s] for s in cells[end].to_numpy()]) for end in ("from", "to")}
    groups = {
        "posterior": fit.posterior.assign_coords(transition=transitions),
        "constant_data": cells.assign(renamed),
    }
    return write(
        bl.Fit(model, xr.DataTree.from_dict(groups), fit.record),
        lives=bl.Life(age=70, sex="female"),
        policies=bl.LTC(name=awkward_names["policy"]),
        title=awkward_names["title"],
    )
