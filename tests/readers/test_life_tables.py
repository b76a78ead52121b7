import pytest

from bayes_ltc.readers.life_tables import read_life_table
from bayes_ltc.spec.errors import InputError


def test_life_tables_tell_lx_from_lx_by_case(saved):
    table = read_life_table(saved("Age,Lx,lx,Prevalence\n5+,900,90,20%\n0-4,480,100,0\n"))
    assert table.to_dict("list") == {
        "age": [0, 5],
        "prevalence": [0, 0.2],
        "survivors": [100, 90],
        "years_lived": [480, 900],
    }
    rates = read_life_table(saved("age,deaths,population,prevalence\n80,5,100,0.5\n"))
    assert rates["mx"].item() == 0.05


def test_the_sullivan_example(shared_data):
    last = read_life_table(shared_data / "sullivan-belgium-2004.csv").iloc[-1]
    assert last["years_lived"] == pytest.approx(last["survivors"] / last["mx"])
    assert (last["age"], last["prevalence"]) == (85, 0.513)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("age,LX,prevalence\n0,100,0\n", "could be lx"),
        ("age,lx,lx,prevalence\n0,100,99,0\n", "one letter case"),
        ("age,mx,prevalence\n0,0.1,12\n", "not between 0 and 1 in row 2"),
        ("age,mx,prevalence\n0,0.1,0\n0,0.2,0\n", "age is repeated"),
        ("age,lx,Lx,prevalence\n0,9,9,0\n1,10,9,0\n", "survivors rises"),
    ],
)
def test_bad_tables(saved, text, message):
    with pytest.raises(InputError, match=message):
        read_life_table(saved(text))
