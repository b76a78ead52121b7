"""Small tables written in a line, for the tests of readers and of what is done to data."""

import pandas as pd
import pytest

from bayes_ltc.readers.panels import read_panel
from bayes_ltc.spec.errors import ResultWarning
from bayes_ltc.spec.sources import Layout
from bayes_ltc.tables.reading import read_table


def doubt(words):
    return pytest.warns(ResultWarning, match=words)


def panel(text, header="id,year,state", **layout):
    rows = [row.split(",") for row in text.split()]
    return read_panel(pd.DataFrame(rows, columns=header.split(",")), **layout)


def column(*cells, **layout):
    return read_table(pd.DataFrame({"x": list(cells)}), Layout(**layout))
