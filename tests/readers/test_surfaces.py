import pandas as pd
import pytest

from bayes_ltc.data.select import select
from bayes_ltc.readers.surfaces import read_surfaces
from bayes_ltc.spec.errors import InputError


def hmd(kind, scale, years=("2000", "2001"), ages=("0", "1-4", "5-9", "10+")):
    rows = [
        f"  {year}  {age:>6}  {scale * (n + 1) + y:.2f}  {2 * scale:.2f}  ."
        for y, year in enumerate(years)
        for n, age in enumerate(ages)
    ]
    title = f"Utopia, {kind} (period 5x1), \tLast modified: 1 Jan 2020\n\n"
    return title + "  Year  Age  Female  Male  Total\n" + "\n".join(rows) + "\n"


def tidy(years=(2000, 2001), ages=(60, 61, 62), **columns):
    index = pd.MultiIndex.from_product([years, ages, ["female"]], names=["year", "age", "sex"])
    return pd.DataFrame(columns or {"deaths": 10.0, "exposure": 1000.0}, index).reset_index()


@pytest.fixture
def files(saved):
    return saved(hmd("Deaths", 10), "d.txt"), saved(hmd("Exposure to risk", 1000), "e.txt")


def test_hmd_files_with_grouped_ages(files, balanced):
    data = read_surfaces(*files)
    assert data.mortality["age"].values.tolist() == [0, 1, 5, 10]
    assert data.mortality["deaths"].sel(sex="female", year=2001).values.tolist() == [11, 21, 31, 41]
    assert not data.info.notes
    part = select(data, ages=(1, 9), years=(2000, 2000), sex="female")
    assert part.mortality["deaths"].values.ravel().tolist() == [20, 30 + 40]
    balanced(part, "cells")
    with pytest.raises(InputError, match="no age group starts at 3"):
        select(data, ages=(3, 9))
    with pytest.raises(InputError, match="title says Exposure to risk"):
        read_surfaces(*files[::-1])


def test_a_year_of_territorial_change_takes_the_new_territory(saved):
    years = ("1958", "1959-", "1959+")
    data = read_surfaces(
        saved(hmd("Deaths", 10, years), "d"), saved(hmd("Exposure", 99, years), "e")
    )
    assert data.mortality["deaths"].sel(sex="female", age=0).values.tolist() == [10, 12]


def test_gaps_have_no_exposure_and_a_closed_last_age_is_noted():
    data = read_surfaces(tidy(years=(2000, 2002), ages=(60, 61, 62, 64)))
    assert data.mortality["exposure"].sel(age=60).values.tolist() == [[1000, 0, 1000]]
    assert data.mortality["exposure"].sel(age=63).sum() == 0
    assert "64, is not marked as open" in data.info.notes[0]


def test_one_table_or_two_in_any_order():
    both = tidy(deaths=range(2, 8), exposure=range(100, 106))
    apart = both.drop(columns="exposure")[::-1], both.drop(columns="deaths")
    renamed = apart[0].rename(columns={"deaths": "D"})
    assert (
        read_surfaces(renamed, apart[1], columns={"deaths": "D"}).digest
        == read_surfaces(both).digest
    )


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ((tidy(), tidy(years=[2000])), "no exposure for female aged 60 in 2001.*--years"),
        ((tidy(), tidy(ages=[60, 61])), "no exposure for female aged 62 in 2000"),
        ((tidy(deaths=10),), "--exposures"),
        ((tidy(deaths=100, exposure=10),), "swapped"),
        ((tidy(deaths=0.01, exposure=10),), "death rates"),
        (
            (tidy(years=[2000, 2000], deaths=range(6), exposure=99),),
            "more than one row for female aged 60 in 2000",
        ),
        ((tidy(ages=["60-64", "70-74", "75+"]),), "overlap or leave a gap"),
        ((tidy().drop(columns="sex"),), "--sex"),
        (
            (tidy(), None, tidy(respondents=5, poor=6)),
            "more unhealthy than surveyed for female aged",
        ),
        ((tidy(), None, tidy(respondents=50, share=12)), "share is above 1"),
        ((tidy(), None, tidy(respondents=5, poor=1).assign(sex="m")), "health data of male"),
        ((tidy(), None, tidy(health=5)), "PERWEIGHT"),
    ],
)
def test_bad_surfaces(tables, message):
    with pytest.raises(InputError, match=message):
        read_surfaces(*tables)


def test_health_counts_and_shares():
    def unhealthy(table, **choices):
        return set(read_surfaces(tidy(), None, table, **choices).health["unhealthy"].values.flat)

    counts = tidy(respondents=40, poor=2, fair=3)
    assert unhealthy(counts) == {2}
    assert unhealthy(counts, bad_health="fair-or-poor") == {5}
    assert unhealthy(tidy(sample_size=40, share="25%")) == {10}


@pytest.mark.parametrize("top", ["61+", 61])
def test_top_codes_that_change_are_pooled(top):
    early = tidy([2000], [60, 61, 62], respondents=[30, 20, 10], poor=1)
    late = tidy([2001], [60, top], respondents=[30, 70], poor=1)
    health = read_surfaces(tidy(), None, pd.concat([early, late])).health
    assert health["respondents"].values.tolist() == [[[30, 30], [30, 70]]]


def test_nhis_people_give_effective_sizes(balanced):
    people = pd.DataFrame(
        [
            (1995, 85, 2, 5, 1, 0),
            (1995, 97, 2, 1, 3, 0),
            (1995, 999, 2, 1, 3, 0),
            (1995, 85, 2, 9, 3, 0),
            (1995, 85, 9, 1, 3, 0),
            (2019, 85, 2, 5, None, 7),
        ],
        columns=["YEAR", "AGE", "SEX", "HEALTH", "PERWEIGHT", "SAMPWEIGHT"],
    )
    data = read_surfaces(tidy(), None, people)
    cells = data.health.sel(sex="female", age=85, year=[1995, 2019])
    assert cells["respondents"].values.tolist() == [16 / 10, 1]
    assert cells["unhealthy"].values.tolist() == [1.6 / 4, 1]
    balanced(data, "people", "cells")


def test_the_united_states(shared_data, balanced):
    def read(size, health=None):
        paths = (shared_data / "hmd-usa" / f"{kind}_{size}.txt" for kind in ("Deaths", "Exposures"))
        return read_surfaces(*paths, health, years=(1933, 2006), ages=(0, 110))

    single, grouped = read("1x1", shared_data / "nhis-self-rated-health.csv"), read("5x1")
    assert single.mortality["deaths"].sel(sex="male", age=0, year=1933) == 68438.11
    assert float(single.mortality["deaths"].sum()) == pytest.approx(
        grouped.mortality["deaths"].sum()
    )
    assert dict(single.health.sizes) == {"sex": 2, "age": 68, "year": 24}
    assert single.health["respondents"].sel(year=1986).sum() == 0
    balanced(single, "cells")


def test_belgium(shared_data):
    paths = [shared_data / "hmd-belgium" / f"{kind}_1x1.txt" for kind in ("Deaths", "Exposures")]
    with pytest.raises(InputError, match="no exposure for female aged 0 in 2022"):
        read_surfaces(*paths)
    exposure = read_surfaces(*paths, years=(1841, 2021)).mortality["exposure"]
    assert exposure.sel(year=slice(1914, 1918)).sum() == 0
    assert exposure.sel(sex="female", age=0, year=1841) == 61006.15
