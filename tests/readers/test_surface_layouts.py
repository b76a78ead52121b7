"""One synthetic population, in the layouts in which deaths, exposures and health are published."""

import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bayes_ltc as bl
from bayes_ltc.readers.surfaces import read_surfaces
from bayes_ltc.spec.errors import InputError, ResultWarning

KEYS = ["sex", "year", "age"]


def population(size=40_000, years=range(2000, 2006)):
    index = pd.MultiIndex.from_product([["female", "male"], years, range(60, 91)], names=KEYS)
    table, rng = index.to_frame(index=False), np.random.default_rng(0)
    exposure = (
        size * np.exp(-0.06 * (table["age"] - 60)) * rng.uniform(0.9, 1, len(table))
    ).round()
    deaths = rng.poisson(exposure * 0.008 * np.exp(0.1 * (table["age"] - 60)))
    return table.assign(deaths=deaths, exposure=exposure)


def marked(table):
    return table.assign(age=table["age"].astype(str).replace("90", "90+"))


PEOPLE = population()
DEATHS, EXPOSURES = (PEOPLE[[*KEYS, name]] for name in ("deaths", "exposure"))
HEALTH = PEOPLE[KEYS].assign(respondents=400.0, unhealthy=PEOPLE["age"] + PEOPLE["year"] % 7.0)
SHARES = HEALTH.assign(share=HEALTH["unhealthy"] / 400).drop(columns="unhealthy")


def quietly(*sources, **settings):
    with warnings.catch_warnings():
        warnings.simplefilter("error", ResultWarning)
        return read_surfaces(*sources, **settings)


def doubted(message, *sources, **settings):
    with pytest.warns(ResultWarning, match=message):
        data = read_surfaces(*sources, **settings)
    assert data.info.flag
    return data


def same(surface, table=PEOPLE):
    expected = table.set_index(["sex", "age", "year"]).to_xarray().astype(float)
    xr.testing.assert_allclose(surface, expected.assign_coords(sex=expected["sex"].astype(str)))


WOMEN = PEOPLE[PEOPLE["sex"] == "female"]


@pytest.mark.parametrize(
    ("corner", "prefix", "turned"),
    [("", "", False), ("", "X", False), ("Age", "", False), ("", "", True), ("Year", "", True)],
)
def test_matrices(saved, corner, prefix, turned):
    def matrix(name):
        wide = WOMEN.pivot(index="age", columns="year", values=name).add_prefix(prefix)
        return saved((wide.T if turned else wide).to_csv(index_label=corner), f"{name}.csv")

    same(quietly(matrix("deaths"), matrix("exposure"), sex="female").mortality, WOMEN)


def test_both_quantities_with_years_or_sexes_across():
    for across in ("year", "sex"):
        wide = PEOPLE.pivot(index=[key for key in KEYS if key != across], columns=across)
        wide.columns = [f"{name}_{label}" for name, label in wide.columns]
        same(quietly(wide.reset_index()).mortality)


def eurostat(table, name, unit="NR"):
    lines = ["freq,unit,sex,age,geo\\TIME_PERIOD\t" + "\t".join(f"{y} " for y in range(2000, 2006))]
    for sex, part in (("T", table), *((s[0].upper(), p) for s, p in table.groupby("sex"))):
        wide = part.pivot_table(name, "age", "year", "sum")
        rows = {f"Y{age}": row for age, row in wide[:-1].iterrows()}
        rows |= {"Y_OPEN": wide.iloc[-1], "TOTAL": wide.sum(), "UNK": wide.sum() * 0}
        rows |= {"Y_GE85": wide.loc[85:].sum(), "Y60-64": wide.loc[:64].sum()}
        lines += [
            f"A,{unit},{sex},{age},XX\t" + "\t".join(f"{v:g} {'ep' * (v % 5 == 0)}" for v in row)
            for age, row in rows.items()
        ]
        lines.append(f"A,{unit},{sex},Y95,XX\t" + "\t".join([": "] * 5 + [": c"]))
    return "\n".join(lines) + "\n"


def test_eurostat(saved, balanced):
    thousands = PEOPLE.assign(exposure=PEOPLE["exposure"] / 1000)
    deaths = saved(eurostat(PEOPLE, "deaths"), "d.tsv")
    data = quietly(deaths, saved(eurostat(thousands, "exposure", "THS"), "e.tsv"))
    same(data.mortality)
    balanced(data, "cells")
    long = DEATHS.rename(columns={"year": "TIME_PERIOD", "deaths": "OBS_VALUE"}).assign(geo="XX")
    same(quietly(long.assign(age="Y" + long["age"].astype(str)), EXPOSURES).mortality)


RATES = DEATHS.assign(deaths=PEOPLE["deaths"] / PEOPLE["exposure"])


@pytest.mark.parametrize(
    ("header", "scale"), [("Mx", 1), ("Death rate per 100,000", 1e5), ("deaths_per_1000", 1e3)]
)
def test_rates_with_exposures(header, scale):
    rates = PEOPLE.assign(deaths=RATES["deaths"] * scale).rename(columns={"deaths": header})
    same(quietly(rates).mortality)
    same(quietly(rates, columns={"mx": header}).mortality)


@pytest.mark.parametrize("title", ["Utopia, Death rates (period 1x1)\n\n", ""])
def test_rates_as_the_human_mortality_database_gives_them(saved, title):
    wide = RATES.pivot(index=["year", "age"], columns="sex", values="deaths").assign(total=0.1)
    same(quietly(saved(title + wide.to_csv(sep=" ")), EXPOSURES).mortality)


@pytest.mark.parametrize(
    ("header", "scale", "settings"),
    [
        ("exposure", 12, {"time_unit": "months"}),
        ("person_days", 365.25, {}),
        ("exposure_months", 12, {"columns": {"exposure": "exposure_months"}}),
        ("Population (thousands)", 1e-3, {}),
        ("Lives to 100", 1, {"columns": {"exposure": "Lives to 100"}}),
        ("Lives ('000)", 1e-3, {"columns": {"exposure": "Lives ('000)"}}),
    ],
)
def test_exposures_in_other_units(header, scale, settings):
    table = DEATHS.assign(**{header: PEOPLE["exposure"] * scale})
    same(quietly(table, **settings).mortality)


def test_rates_that_are_not_possible():
    doubted("too few.*--time-unit", PEOPLE.assign(exposure=PEOPLE["exposure"] * 12))
    unfinished = PEOPLE.assign(deaths=PEOPLE["deaths"] * (PEOPLE["year"] < 2005))
    doubted("too few for people in 2005:", unfinished)
    quietly(unfinished, years=(2000, 2004))
    young = PEOPLE[PEOPLE["age"] < 63]
    doubted("too many", young.assign(exposure=young["exposure"] / 90))
    with pytest.raises(InputError, match="thousands"):
        read_surfaces(PEOPLE.assign(exposure=PEOPLE["exposure"] / 1000))
    with pytest.raises(InputError, match="swap them"):
        read_surfaces(EXPOSURES, DEATHS)
    war = (PEOPLE["year"] == 2003) & (PEOPLE["sex"] == "male")
    quietly(PEOPLE.assign(deaths=PEOPLE["deaths"] * np.where(war, 8, 3)))


def test_deaths_that_stop_before_old_age():
    doubted("stop at age 74", PEOPLE[PEOPLE["age"] < 75])
    doubted("stop at age 89", PEOPLE[PEOPLE["age"] == 85].assign(age="85-89"))
    quietly(PEOPLE, ages=(60, 74))


def test_shares_in_good_health():
    for at_60, at_90 in ((0.8, 0.3), (0.94, 0.91), (0.8, 0.72), (0.35, 0.08)):
        share = np.interp(PEOPLE["age"], [60, 90], [at_60, at_90])
        doubted("good health", PEOPLE, None, SHARES.assign(share=share))
        quietly(PEOPLE, None, SHARES.assign(share=1 - share))


def total(table, over, label):
    keys = [key for key in KEYS if key != over]
    return table.groupby(keys, as_index=False)[["deaths", "exposure"]].sum().assign(**{over: label})


@pytest.mark.parametrize(
    "extra",
    [
        total(PEOPLE, "age", "All ages"),
        total(PEOPLE[PEOPLE["age"] >= 85], "age", "85+"),
        total(PEOPLE[PEOPLE["age"] < 65], "age", "60-64"),
        total(marked(PEOPLE), "sex", "T"),
        total(marked(PEOPLE), "year", "Total"),
        total(marked(PEOPLE), "year", "2000-2005"),
        marked(PEOPLE)[10:50],
        marked(PEOPLE)[:1].assign(age="Not stated"),
        marked(PEOPLE)[:1].assign(sex="Unknown"),
    ],
)
def test_rows_that_would_count_twice(extra, balanced):
    data = quietly(pd.concat([extra, marked(PEOPLE)]))
    same(data.mortality)
    balanced(data, "cells")


def test_totals_in_other_columns():
    parts = [PEOPLE.assign(cause=cause, deaths=7) for cause in ("Cancer", "Other")]
    same(quietly(pd.concat([*parts, PEOPLE.assign(cause="All causes")])).mortality)
    with pytest.raises(InputError, match=r"differ in cause \(Cancer, Other\)"):
        read_surfaces(pd.concat(parts))
    alone = quietly(total(PEOPLE, "sex", "Total")).mortality
    assert alone["sex"].values.tolist() == ["both"]
    assert alone["deaths"].sum() == PEOPLE["deaths"].sum()


def test_a_band_beside_only_some_of_its_ages():
    band = total(PEOPLE[PEOPLE["age"] < 65], "age", "60-64")
    with pytest.raises(InputError, match="60-64 overlaps female aged 6"):
        read_surfaces(pd.concat([band, PEOPLE[PEOPLE["age"] != 62]]))


BANDS = PEOPLE.assign(age=PEOPLE["age"] // 5 * 5).groupby(KEYS, as_index=False).sum()


@pytest.mark.parametrize("label", ["{0}-{1}", "{0}-{2}", "[{0},{2})"])
def test_deaths_in_bands_with_exposures_by_single_ages(label, balanced):
    names = {age: label.format(age, age + 4, age + 5) for age in range(60, 90, 5)} | {90: "90+"}
    deaths = BANDS.assign(age=BANDS["age"].map(names)).drop(columns="exposure")
    same(quietly(deaths, marked(EXPOSURES)).mortality, BANDS)


def test_first_ages_that_stand_for_bands():
    same(quietly(BANDS.drop(columns="exposure"), marked(EXPOSURES), age_width=5).mortality, BANDS)
    assert any("first of a band" in note for note in quietly(BANDS).info.notes)
    with pytest.raises(InputError, match="bands 10 years wide"):
        read_surfaces(BANDS, age_width=10)
    with pytest.raises(InputError, match="same ages and groups"):
        read_surfaces(BANDS.drop(columns="exposure"), EXPOSURES)


def test_files_that_are_open_at_different_ages(balanced):
    pooled = PEOPLE.assign(age=PEOPLE["age"].clip(upper=85)).groupby(KEYS, as_index=False).sum()
    short = pooled.assign(age=pooled["age"].astype(str).replace("85", "85+"))
    for files in ((short, marked(EXPOSURES)), (marked(DEATHS), short)):
        data = quietly(*files)
        same(data.mortality, pooled)
        balanced(data, "cells")


@pytest.mark.parametrize("length", [4, 5])
def test_periods_are_put_at_their_middle_years(length):
    table = population(years=[1990, 1995, 2000])
    periods = table.assign(year=[f"{year}-{year + length}" for year in table["year"]])
    found = quietly(periods).mortality
    same(found.sel(year=[1992, 1997, 2002]), table.assign(year=table["year"] + 2))
    assert found["deaths"].sum() == table["deaths"].sum()
    doubted("population for periods", periods.rename(columns={"exposure": "population"}))


def test_rolling_periods_are_refused():
    with pytest.raises(InputError, match="2000-2002 and 2001-2003"):
        read_surfaces(PEOPLE.assign(year=[f"{year}-{year + 2}" for year in PEOPLE["year"]]))


@pytest.mark.parametrize(("column", "code"), [("deaths", 9999), ("exposure", 99), ("deaths", -9)])
def test_codes_for_missing(column, code):
    table = PEOPLE.copy()
    table.loc[3, column] = code
    if code < 0:
        with pytest.raises(InputError, match="--missing"):
            read_surfaces(table)
    else:
        doubted(f"{code} as {column} for female aged 63 in 2000", table)
    found = quietly(table, missing=[str(code)]).mortality
    assert found["deaths"].sum() == PEOPLE["deaths"].drop(3).sum()


def test_cells_left_out_for_having_no_deaths(balanced):
    small = population(size=100)
    some = small[small["deaths"] > 0]
    assert len(some) < 0.9 * len(small)
    quietly(small)
    data = quietly(some.drop(columns="exposure"), small.drop(columns="deaths"))
    same(data.mortality, small)
    balanced(data, "cells")
    doubted("with 0 where there were none", some)
    doubted("with 0 where there were none", small.replace({"deaths": {0: np.nan}}))
    quietly(some, drop_invalid=True)
    larger = population(size=1000)
    doubted("deaths below 10", larger[larger["deaths"] >= 10])


def test_many_deaths_of_unknown_age():
    doubted("unknown age", pd.concat([PEOPLE, total(PEOPLE[::9], "age", "Unknown")]))


@pytest.mark.parametrize("header", ["share", "Prevalence (%)", "poor_pct"])
def test_health_in_percent(header):
    percent = SHARES.assign(share=100 * SHARES["share"]).rename(columns={"share": header})
    same(quietly(PEOPLE, None, percent).health, HEALTH)


def test_respondents_from_standard_errors_or_intervals():
    shares, share = SHARES.drop(columns="respondents"), SHARES["share"]
    error = np.sqrt(share * (1 - share) / 400)
    interval = {"lower": share - 1.96 * error, "upper": share + 1.96 * error}
    percent = {"share": 100 * share, "se": 100 * error}
    for columns in ({"standard_error": error}, interval, percent):
        same(quietly(PEOPLE, None, shares.assign(**columns)).health, HEALTH)


def test_shares_alone_are_weighted_by_their_scatter():
    drawn = np.random.default_rng(0).binomial(300, PEOPLE["age"] / 200) / 300
    health = doubted("no respondents", PEOPLE, None, PEOPLE[KEYS].assign(share=drawn)).health
    # A variance from 300 degrees of freedom has a standard error of 8%.
    assert health["respondents"].mean() == pytest.approx(300, rel=0.25)
    assert (health["unhealthy"] / health["respondents"]).mean() == pytest.approx(drawn.mean())


def test_totals_and_codes_in_health():
    older = HEALTH[HEALTH["age"] == 90].assign(age="65+", respondents=9000.0)
    same(quietly(PEOPLE, None, pd.concat([marked(HEALTH), older])).health, HEALTH)
    coded = SHARES.assign(share=(100 * SHARES["share"]).mask(SHARES.index == 2, 99))
    doubted("99 as percent for female aged 62", PEOPLE, None, coded)


def test_a_fixed_width_extract_is_named(saved):
    extract = saved("1999000001234500006512\n2001000001234500007025\n", "nhis.dat")
    with pytest.raises(InputError, match=r"fixed-width.*\.csv"):
        read_surfaces(PEOPLE, None, extract)


@pytest.mark.parametrize("country", ["usa", "uk", "hungary", "belgium"])
def test_real_countries_raise_no_doubt(shared_data, country):
    paths = [shared_data / f"hmd-{country}" / f"{kind}_1x1.txt" for kind in ("Deaths", "Exposures")]
    health = shared_data / "nhis-self-rated-health.csv"
    assert not quietly(*paths, health, years=(1841, 2021)).info.doubts


def test_both_sexes_together_are_fitted_and_projected():
    table = marked(total(PEOPLE, "sex", "Total"))
    fit = bl.fit(bl.lee_carter(), quietly(table), draws=200)
    last_year = table[table["year"] == 2005].assign(prevalence=0)
    found = bl.expectancy(fit, bl.Life(age=60), forecast=bl.Forecast(table="period"))
    crude = bl.sullivan(last_year)["life_expectancy"][0]
    assert found["life_expectancy"].mean() == pytest.approx(crude, abs=0.2)
    with pytest.raises(InputError, match="both sexes together"):
        bl.expectancy(fit, bl.Life(age=60, sex="male"))
