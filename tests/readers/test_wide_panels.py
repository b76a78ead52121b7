import pytest

from bayes_ltc.readers.panels import COLUMNS, likeness
from bayes_ltc.tables.reading import read_table


@pytest.mark.parametrize(
    ("header", "expected"),
    [
        ("id,year,state", 1),
        ("id,state_2002,state_2004", 1),
        ("sex,w1_state,w2_state", 1),
        ("id,2002,2004", 1),
        ("age,2002,2004", 0),
        ("id,score1,score2", 0.5),
        ("from,to,count", 0),
    ],
)
def test_likeness(saved, header, expected):
    assert likeness(read_table(saved(f"{header}\n1,2,3\n"), known=COLUMNS)) == expected
