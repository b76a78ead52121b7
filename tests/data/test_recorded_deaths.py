"""Deaths that are missing for some people, or known for too many. All inputs are synthetic."""

import re

import numpy as np
import pandas as pd
import pytest

import bayes_ltc as bl
from bayes_ltc.data.select import select
from bayes_ltc.inference.multistate.resolve import as_counts, resolve
from tests.made_up_tables import panel

MODEL = bl.MultiState(transitions=["H->Dead"], terms=["age", "female", "smoker", "region"])


def cohort(people=1500, seed=0, slope=0.09, smoking=2.0):
    """Gompertz lives seen every two years from 2000 to 2010, with dated deaths."""
    rng = np.random.default_rng(seed)
    age, smoker = rng.uniform(60, 90, people), rng.integers(0, 2, people)
    rate = 0.03 * np.exp(slope * (age - 75)) * smoking ** (smoker - 1.0)
    life = np.log1p(slope * rng.exponential(size=people) / rate) / slope
    who, wave = np.nonzero(np.arange(-2, 10, 2) < life[:, None])
    time = np.minimum(2.0 * wave, life[who])
    return pd.DataFrame(
        {
            "id": who,
            "year": 2000 + rng.uniform(0, 1, people)[who] + time,
            "age": age[who] + time,
            "sex": rng.choice(["F", "M"], people)[who],
            "smoker": smoker[who],
            "region": rng.choice(["east", "north", "west"], people)[who],
            "state": np.where(time == life[who], "Dead", "H"),
        }
    )


def doubts(data, model=MODEL):
    data = bl.read_panel(data) if isinstance(data, pd.DataFrame) else data
    return " ".join(resolve(model, data)[1].info.doubts)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("people", [100, 400, 5000])
def test_whole_years_and_ages_raise_no_doubt(people, seed):
    table = cohort(people, seed)
    assert not doubts(table.assign(year=table["year"] // 1, age=table["age"] // 1))


@pytest.mark.parametrize("truth", [{"slope": 1e-6}, {"slope": 0.14}, {"smoking": 6.0}])
def test_real_differences_in_mortality_raise_no_doubt(truth):
    assert not doubts(cohort(10_000, **truth))


@pytest.mark.parametrize("counted", [False, True])
@pytest.mark.parametrize(
    ("lost", "words"),
    [
        ("sex == 'M'", "are missing for men"),
        ("smoker == 0", "are missing for those with smoker = 0"),
        ("region == 'east'", "are missing for those with region east"),
        ("region == 'west'", "are missing for those with region west"),
        ("age >= 88", "stop early: .*--ages 60-87"),
        ("age < 75", "start late: .*--ages 7[56]-"),
        ("sex == 'F' and year >= 2004", "stop early for women.*--years 2000-200[23]"),
        ("smoker == 1 and age >= 80", "stop early for those with smoker = 1.*--ages 60-79"),
    ],
)
def test_deaths_missing_for_some_people_are_doubted_until_left_out(lost, words, counted):
    table = cohort(4000).query(f"not (state == 'Dead' and {lost})")
    data = bl.read_panel(table)
    if counted:
        data = bl.Counts(as_counts(MODEL, data).table, data.info)
    text = doubts(data)
    assert re.search(f"Deaths {words}", text)
    if hint := re.search(r"--(years|ages) (\S+)", text):
        assert not doubts(select(data, **{hint[1]: hint[2]}))


def test_lapses_neither_hide_missing_deaths_nor_pass_for_them():
    def said(deaths, lapses):
        cells = {"from": "H", "to": ["Dead", "Dead", "Lapsed", "Lapsed"], "exposure": 1000.0}
        table = pd.DataFrame(cells | {"sex": ["female", "male"] * 2, "count": deaths + lapses})
        return doubts(bl.Counts(table), bl.MultiState(transitions=["H->Dead", "H->Lapsed"]))

    assert "missing for men" in said([30.0, 0], [50, 50])
    assert not said([30.0, 30], [900, 0])


@pytest.mark.parametrize("clocks", [[], ["year"]])
@pytest.mark.parametrize("missed", [0, 0.15])
def test_a_registers_deaths_need_the_surviving_dropouts(clocks, missed):
    table, rng = cohort().drop(columns=clocks), np.random.default_rng(1)
    wave, dead = table.groupby("id").cumcount(), table["state"] == "Dead"
    gone = wave >= rng.integers(1, 9, 1500)[table["id"]]
    seen = ~gone & ((wave == 0) | (rng.random(len(table)) >= missed))
    assert not doubts(table[seen | (dead & ~gone)])
    assert "long after the last visit" in doubts(table[seen | dead])
    followed = table.assign(state=table["state"].where(seen | dead, "alive"))
    assert not doubts(followed[seen | dead | (wave == 5)])


def test_so_do_those_in_a_column_of_deaths():
    def said(last):
        rows = (f"a{n},H,H,H,H, b{n},H,,,,2005 c{n},H,H,,{last}," for n in range(5))
        read = panel(" ".join(rows), "id,2000,2002,2004,2006,death_year")
        return doubts(read, MODEL.replace(terms=[]))

    assert re.search("5 deaths come long after the last visit.*while 5 people", said(""))
    assert "long after" not in said("alive")
