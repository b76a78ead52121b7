"""Sullivan's method on users' tables. Those without a source are synthetic: Gompertz's law."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import quad

import bayes_ltc as bl


def alive(age):
    return np.exp(-3e-4 * (np.exp(0.095 * age) - 1))


def gompertz(ages):
    """The exact life table, by integration, with its last age open."""
    ages = np.array(ages, float)
    ends = np.append(ages[1:], 140)
    lx = 1e5 * alive(ages) / alive(ages[0])
    dx = lx - np.append(lx[1:], 0)
    lived = np.array([quad(alive, a, b)[0] for a, b in zip(ages, ends, strict=True)])
    lived *= 1e5 / alive(ages[0])
    tx = lived[::-1].cumsum()[::-1]
    columns = {"lx": lx, "dx": dx, "qx": dx / lx, "px": 1 - dx / lx, "mx": dx / lived, "Lx": lived}
    columns |= {"ax": (lived - (ends - ages) * (lx - dx)) / dx, "Tx": tx, "ex": tx / lx}
    return pd.DataFrame({"age": ages, **columns, "prevalence": (ages / 150).round(3)})


def printed(table):
    whole = dict.fromkeys(("lx", "dx", "Lx", "Tx"), 0)
    return table.round(whole | {"qx": 5, "px": 5, "mx": 5, "ax": 2, "ex": 2})


def only(table, columns):
    return table[["age", "prevalence", *columns.split()]]


def healthy(table):
    return ((table["Lx"] * (1 - table["prevalence"]))[::-1].cumsum()[::-1] / table["lx"]).to_numpy()


def quietly(table, **layout):
    with warnings.catch_warnings():
        warnings.simplefilter("error", bl.ResultWarning)
        found = bl.sullivan(table, **layout)
    assert "warning" not in found
    return found


def doubted(table, message, **layout):
    with pytest.warns(bl.ResultWarning, match=message):
        found = bl.sullivan(table, **layout)
    assert found["warning"].str.contains("doubtful").all()
    return found


SINGLE, ABRIDGED = gompertz(range(50, 101)), gompertz(range(50, 90, 5))
ALL = "lx dx qx px mx ax Lx Tx ex"
SETS = ["mx", "qx", "px", "lx", "lx Lx", "lx qx", "lx mx", "qx mx", "mx ax", "lx Tx", "qx ex", ALL]


@pytest.mark.parametrize("columns", SETS)
def test_any_sufficient_columns_of_a_table_whose_survivors_round_to_0(columns):
    exact = gompertz(range(116))
    assert printed(exact)["lx"].iloc[-3:].sum() == 0
    found = quietly(only(printed(exact), columns))
    np.testing.assert_allclose(found["life_expectancy"][:91], exact["ex"][:91], atol=0.02)
    np.testing.assert_allclose(
        found["healthy_life_expectancy"][:91], healthy(exact)[:91], atol=0.02
    )


@pytest.mark.parametrize("columns", ["lx Lx", "mx ax", "qx mx", "lx Tx", "lx ex", "lx mx", ALL])
def test_abridged_tables(columns):
    found = quietly(only(printed(ABRIDGED), columns))
    np.testing.assert_allclose(found["life_expectancy"], ABRIDGED["ex"], atol=0.01)
    np.testing.assert_allclose(found["healthy_life_expectancy"], healthy(ABRIDGED), atol=0.01)


def test_coarse_rounding_is_no_contradiction():
    for exact in (SINGLE, ABRIDGED, gompertz(range(101))):
        thousand = exact.assign(**{name: exact[name] / 100 for name in ("lx", "dx", "Lx", "Tx")})
        coarse = printed(thousand).round({"qx": 3, "px": 3, "mx": 3, "ax": 1, "ex": 1})
        for columns in (ALL, "mx ex", "lx qx ex", "lx mx Tx"):
            found = quietly(only(coarse, columns))
            assert found["life_expectancy"][0] == pytest.approx(exact["ex"][0], abs=0.06)


def test_ax_as_a_fraction_of_the_band():
    found = quietly(only(ABRIDGED.assign(ax=ABRIDGED["ax"] / 5), "mx ax"))
    np.testing.assert_allclose(found["life_expectancy"], ABRIDGED["ex"])


def test_ax_that_would_kill_more_than_everybody():
    table = pd.DataFrame({"age": [90, 95, 100], "mx": 0.5, "ax": 2.5, "prevalence": 0.5})
    np.testing.assert_allclose(quietly(table)["life_expectancy"], 2)


def banded(table):
    return table.assign(age=[f"{age:.0f}-{age + 4:.0f}" for age in table["age"]])


@pytest.mark.parametrize("columns", ["lx Lx Tx", "mx ax ex"])
def test_a_closed_last_band_takes_the_later_years_from_the_table(columns):
    found = doubted(banded(only(ABRIDGED[:5], columns)), "stops at age 74.*Add a row for 75")
    np.testing.assert_allclose(found["life_expectancy"], ABRIDGED["ex"][:5])


@pytest.mark.parametrize("columns", ["lx Lx", "mx", "qx"])
def test_tables_that_stop_early(columns):
    with pytest.raises(bl.InputError, match="70-74, is closed"):
        bl.sullivan(banded(only(ABRIDGED[:5], columns)))
    doubted(only(SINGLE[:38], columns), "seems cut at age 87")


def test_totals_that_only_sum_a_cut_table():
    cut = only(SINGLE[:44], "lx Lx")
    found = doubted(cut.assign(Tx=cut["Lx"][::-1].cumsum()), "seems cut at age 93")
    assert found["life_expectancy"].iloc[-1] == pytest.approx(1 / SINGLE["mx"][43], rel=0.05)


def test_guessed_names_do_not_displace_deaths_and_population():
    table = {"age": ["85+"], "deaths": 20, "population": 100, "Ex": 5, "death_rate": 200}
    assert quietly(pd.DataFrame(table).assign(prevalence=0.5))["life_expectancy"].item() == 5


def test_shares_in_good_health():
    doubted(only(ABRIDGED, "mx").assign(prevalence=1 - ABRIDGED["prevalence"]), "good health")


@pytest.mark.parametrize("header", ["prevalence (%)", "Prevalence per 1,000"])
def test_fractions_under_a_header_with_a_unit(header):
    table = only(ABRIDGED, "lx Lx").rename(columns={"prevalence": header})
    found = doubted(table, "never above 1")
    np.testing.assert_allclose(found["healthy_life_expectancy"], healthy(ABRIDGED))


def test_other_numbers_divided_twice():
    table = only(ABRIDGED, "mx")
    doubted(table.assign(prevalence=table["prevalence"].astype(str) + "%"), "by 100 twice")
    doubted(table.assign(prevalence=table["prevalence"] / 100), "by 100 twice")
    doubted(table.rename(columns={"mx": "mx per 1000"}), "Check the units")
    doubted(only(SINGLE, "qx").rename(columns={"qx": "qx (%)"}), "Check the units")


@pytest.mark.parametrize("row", [1, 3, 6])
def test_a_lost_band(row):
    table, before = only(ABRIDGED, "mx").drop(row), 45 + 5 * row
    doubted(table, f"seems lost.*{before}-{before + 9}")
    quietly(table.astype({"age": object}).replace({"age": {before: f"{before}-{before + 9}"}}))


def test_bands_that_change_width_are_not_lost_rows():
    for ages in ([0, 1, *range(5, 90, 5)], [0, 15, 25, 35, 45, 55, 65, 70, 75, 80, 85]):
        quietly(only(gompertz(ages), "mx"))


@pytest.mark.parametrize("rows", [[0], [3, 4], [7]])
@pytest.mark.parametrize(("column", "code"), [("prevalence", 99), ("respondents", 9999)])
def test_codes_for_missing(rows, column, code):
    table = only(ABRIDGED, "mx").assign(prevalence=np.linspace(10, 52, 8), respondents=400)
    table.loc[rows, column] = code
    doubted(table, f"{column} looks like a code")


def test_a_table_cut_at_100_keeps_its_own_expectancy():
    cut = gompertz(range(60, 120))[:41]
    np.testing.assert_allclose(quietly(only(cut, ALL))["life_expectancy"], cut["ex"])


def test_an_open_group_without_a_rate_is_refused():
    with pytest.raises(bl.InputError, match=r"85\+ needs a death rate"):
        bl.sullivan(only(ABRIDGED, "qx"))
    last_only = ABRIDGED.assign(ex=ABRIDGED["ex"].where(ABRIDGED["age"] == 85))
    found = quietly(only(last_only, "qx ax ex"))
    np.testing.assert_allclose(found["life_expectancy"], ABRIDGED["ex"])


@pytest.mark.parametrize("column", ["qx", "mx", "dx", "Tx", "ex"])
def test_a_column_that_contradicts_the_others(column):
    table = printed(SINGLE)
    table.loc[20, column] *= 1.3
    found = doubted(only(table, ALL), f"{column} contradicts the other columns at age 70:")
    assert found["life_expectancy"][0] == pytest.approx(SINGLE["ex"][0], abs=0.01)


def test_years_lived_that_survivors_cannot_live():
    with pytest.raises(bl.InputError, match="different scales"):
        bl.sullivan(only(ABRIDGED.assign(Lx=ABRIDGED["Lx"] / 1e5), "lx Lx"))
    every_fifth = only(SINGLE[::5], "lx Lx ex")
    found = doubted(every_fifth, "ages left out")
    np.testing.assert_allclose(found["life_expectancy"], every_fifth["ex"])


def test_answers_that_are_not_possible():
    doubted(only(ABRIDGED.assign(mx=[*ABRIDGED["mx"][:-1], 0.03]), "mx"), "33.3 years at 85")
    doubted(only(SINGLE.assign(mx=SINGLE["mx"] / 12), "mx"), "not possible")
    famine = {"age": [0, 1, 5, 20, 50, 70], "mx": [0.5, 0.15, 0.03, 0.03, 0.07, 0.2]}
    assert quietly(pd.DataFrame(famine).assign(prevalence=0.1))["life_expectancy"][0] < 15


@pytest.mark.parametrize(
    ("column", "header", "scale"),
    [
        ("mx", "mx per 1000", 1e3),
        ("mx", "Death rate (per 100,000)", 1e5),
        ("mx", "Deaths per 1,000", 1e3),
        ("mx", "nMx_per_100k", 1e5),
        ("qx", "1000qx", 1e3),
        ("qx", "q(x) \u2030", 1e3),
        ("qx", "qx", 1e5),
        ("qx", "Probability of dying between ages x and x+1 (qx)", 1),
        ("prevalence", "prevalence_pct", 100),
        ("prevalence", "Prevalence (%)", 100),
        ("prevalence", "prevalence", 100),
    ],
)
def test_units(column, header, scale):
    plain = only(SINGLE, "qx" if column == "qx" else "mx")
    scaled = plain.assign(**{column: plain[column] * scale}).rename(columns={column: header})
    pd.testing.assert_frame_equal(quietly(scaled), quietly(plain))
    if header != column:
        pd.testing.assert_frame_equal(quietly(scaled, columns={column: header}), quietly(plain))


@pytest.mark.parametrize("scale", [1000, 100_000])
def test_rates_whose_unit_is_not_given(scale):
    found = doubted(only(SINGLE.assign(mx=SINGLE["mx"] * scale), "mx"), f"read as per {scale:,}")
    assert found["life_expectancy"][0] == pytest.approx(SINGLE["ex"][0], abs=0.01)


def test_deaths_and_exposures_in_other_units():
    counts = only(SINGLE, "dx Lx").rename(columns={"dx": "Dx"})
    expected = quietly(only(SINGLE, "mx"))
    for header, scale, layout in (
        ("Px", 1, {}),
        ("Population (thousands)", 1e-3, {}),
        ("exposure_months", 12, {}),
        ("exposure", 12, {"time_unit": "months"}),
    ):
        table = counts.assign(**{header: counts["Lx"] * scale}).drop(columns="Lx")
        pd.testing.assert_frame_equal(quietly(table, **layout), expected)


@pytest.mark.parametrize(
    "header",
    [
        ",Males,,,Females,\nx,mx,prevalence,,mx,prevalence",
        "age,mx_male,prevalence_male,,mx_female,prevalence_female",
        "Age,Men m(x),Men prevalence,,Women m(x),Women prevalence",
    ],
)
def test_sexes_side_by_side(saved, header):
    found = quietly(saved(f"{header}\n85+,0.25,0.5,,0.2,0.6\n")).set_index("sex")
    assert found["life_expectancy"].to_dict() == {"female": 5, "male": 4}
    assert found["healthy_life_expectancy"].to_dict() == {"female": 2, "male": 2}


@pytest.mark.parametrize("second", ["mx,lx", "mx.1,lx.1"])
def test_unnamed_tables_side_by_side_are_numbered(saved, second):
    path = saved(f"x,mx,lx,{second},prevalence\n85,0.25,1000,0.2,1000,0.5\n")
    found = doubted(path, "one column of prevalence")
    assert found[["table", "life_expectancy"]].to_numpy().tolist() == [[1, 4], [2, 5]]


def test_totals_go_beside_their_parts_and_stay_alone():
    plain = banded(only(ABRIDGED, "mx")).replace("85-89", "85+")
    expected = quietly(plain)["life_expectancy"].tolist()
    sexes = pd.concat([plain.assign(sex=sex) for sex in ("F", "Total", "M")])
    assert quietly(sexes)["sex"].unique().tolist() == ["female", "male"]
    assert quietly(plain.assign(sex="Both sexes"))["sex"].unique().tolist() == ["both"]
    summary = pd.DataFrame({"age": ["All ages", "65+", "50-59"], "mx": 0.05, "prevalence": 0.3})
    regions = [plain.assign(region="North", mx=0.2), plain.assign(region="All regions")]
    for parts in ([summary, plain], [plain, plain[2:4]], regions):
        assert quietly(pd.concat(parts))["life_expectancy"].tolist() == expected
    with pytest.raises(bl.InputError, match=r"differ in region \(North, South\)"):
        bl.sullivan(pd.concat([regions[0], plain.assign(region="South")]))


def test_the_interval_against_simulated_surveys():
    sizes = np.array([900, 800, 700, 500, 400, 300, 200, 150])
    found = quietly(only(ABRIDGED, "lx Lx").assign(respondents=sizes))
    shares = np.random.default_rng(0).binomial(sizes, ABRIDGED["prevalence"], (40_000, 8)) / sizes
    years = ((1 - shares) * ABRIDGED["Lx"].to_numpy())[:, ::-1].cumsum(axis=1)[:, ::-1]
    years /= ABRIDGED["lx"].to_numpy()
    np.testing.assert_allclose(found["standard_error"], years.std(axis=0), rtol=0.02)
    ends = np.quantile(years[:, 0], [0.025, 0.975])
    np.testing.assert_allclose(found.loc[0, ["lower", "upper"]].astype(float), ends, atol=0.02)


@pytest.mark.parametrize("respondents", [np.arange(8, 0, -1) * 100, 500])
def test_single_ages_that_share_a_sample_share_its_error(respondents):
    bands = only(ABRIDGED, "lx Lx").assign(respondents=respondents)
    single = gompertz(range(50, 86))[["age", "lx", "Lx"]]
    spread = pd.merge_asof(single, bands[["age", "prevalence", "respondents"]], on="age")
    np.testing.assert_allclose(
        quietly(spread)["standard_error"][::5], quietly(bands)["standard_error"]
    )


def test_the_command_shows_a_doubt(cli, saved):
    result = cli("sullivan", saved("age,mx,prevalence\n80+,0.025,0.4\n"))
    assert result.stderr.count("not possible") == 1
    assert result.stderr.startswith("Warning") and "doubtful" in result.stdout


def test_the_united_states(shared_data):
    table = pd.read_csv(shared_data / "hmd-usa" / "fltper_1x1.txt", skiprows=2, sep=r"\s+")
    found = quietly(table.assign(prevalence=0.2))
    np.testing.assert_allclose(found["life_expectancy"], table["ex"], atol=0.025)
    of_survivors = quietly(table[["Year", "Age", "lx"]].assign(prevalence=0.2)).query("age == 65")
    np.testing.assert_allclose(
        of_survivors["life_expectancy"], table["ex"][table["Age"] == "65"], atol=0.025
    )


def test_the_worked_example_of_jagger_van_oyen_and_robine(shared_data):
    path = shared_data / "sullivan-belgium-2004.csv"
    ours, theirs = bl.sullivan(path), pd.read_csv(path)
    np.testing.assert_allclose(ours["life_expectancy"], theirs["ex"], atol=1e-6, rtol=0)
    np.testing.assert_allclose(ours["healthy_life_expectancy"], theirs["dfle"], atol=1e-6, rtol=0)
    from_deaths = bl.sullivan(theirs[["age", "deaths", "population", "prevalence"]]).iloc[65]
    assert from_deaths["life_expectancy"] == pytest.approx(19.865979, abs=1e-6)
    assert from_deaths["healthy_life_expectancy"] == pytest.approx(12.295134, abs=1e-6)


def test_sullivan_on_an_abridged_table_by_hand():
    table = pd.DataFrame({"age": [60, 70], "mx": [0.02, 0.1], "prevalence": [0.1, 0.5]})
    survivors = 1 - 0.2 / 1.1
    first, last = 10 * (1 + survivors) / 2, survivors / 0.1
    found = bl.sullivan(table).iloc[0]
    assert found["life_expectancy"] == pytest.approx(first + last)
    assert found["healthy_life_expectancy"] == pytest.approx(0.9 * first + 0.5 * last)
