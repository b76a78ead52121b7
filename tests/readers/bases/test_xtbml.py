"""XTbML: synthetic files, and the Society of Actuaries' own where they are beside the checkout."""

from math import log, sqrt

import pytest

import bayes_ltc as bl
from tests.made_up_rates import notes, quietly, rate, written


def values(cells):
    if not isinstance(next(iter(cells.values())), dict):
        return "<Axis>" + "".join(f'<Y t="{t}">{y}</Y>' for t, y in cells.items()) + "</Axis>"
    return "".join(f'<Axis t="{t}">{values(inner)}</Axis>' for t, inner in cells.items())


def table(axes, cells, scaling=0):
    named = "".join(f"<AxisDef><AxisName>{axis}</AxisName></AxisDef>" for axis in axes)
    about = f"<MetaData><ScalingFactor>{scaling}</ScalingFactor>{named}</MetaData>"
    return f"<Table>{about}<Values>{values(cells)}</Values></Table>"


def xtbml(folder, *tables, kind="Insured Lives Mortality", before=""):
    about = (
        "<TableIdentity>0</TableIdentity><ProviderName>Nobody</ProviderName>"
        f"<ContentType>{kind}</ContentType><TableName>Synthetic, Female</TableName>"
    )
    body = f"<ContentClassification>{about}</ContentClassification>{''.join(tables)}"
    return written(folder, f"{before}<XTbML>{body}</XTbML>", "synthetic.xml")


BY_AGE = table(["Age"], {62: 0.05, 63: 0.06})


def test_by_age_with_its_scale_sex_and_credit(tmp_path):
    fit = quietly(xtbml(tmp_path, table(["Age"], {62: 50, 63: 60}, scaling=3)))
    assert rate(fit, "Alive->Dead", 63) == pytest.approx(-log(0.94))
    assert fit.record.data.credit == "Synthetic, Female (Nobody, table 0)"
    with pytest.raises(bl.InputError, match="female"):
        bl.expectancy(fit, bl.Life(age=62, sex="male", max_age=64))


def test_by_age_and_calendar_year(tmp_path):
    cells = {62: {2020: 0.05, 2021: 0.04}, 63: {2020: 0.07, 2021: 0.06}}
    fit = quietly(xtbml(tmp_path, table(["Age", "Year"], cells)))
    assert rate(fit, "Alive->Dead", 62, year=2021) == pytest.approx(-log(0.96))


def test_select_and_ultimate(tmp_path):
    select = table(["Age", "Duration"], {60: {1: 0.01, 2: 0.02}, 61: {1: 0.03, 2: 0.04}})
    fit = quietly(xtbml(tmp_path, select, BY_AGE))
    found = [rate(fit, "Alive->Dead", *at) for at in ((60, 0), (61, 12), (62, 24), (62, 12))]
    assert found == pytest.approx([-log(1 - q) for q in (0.01, 0.02, 0.05, 0.04)])


def test_one_of_several_tables_must_be_chosen(tmp_path):
    path = xtbml(tmp_path, BY_AGE, table(["Age"], {62: 0.1, 63: 0.2}))
    with pytest.raises(bl.InputError, match="several tables"):
        bl.read_rates(path)
    assert rate(quietly(path, table=2), "Alive->Dead", 62) == pytest.approx(-log(0.9))


def test_lapses_are_a_term_of_the_policy(tmp_path):
    path = xtbml(tmp_path, table(["Duration"], {1: 0.06, 2: 0.03}), kind="Termination Voluntary")
    assert bl.read_lapses(path) == (0.06, 0.03)
    with pytest.raises(bl.InputError, match="holds lapses"):
        bl.read_rates(path)


@pytest.mark.parametrize(
    ("body", "settings", "words"),
    [
        (BY_AGE, {"kind": "Projection Scale"}, "holds no rates"),
        (BY_AGE, {"kind": "Disability Recovery"}, "one decrement"),
        (BY_AGE, {"before": "<!DOCTYPE XTbML>"}, "DOCTYPE"),
        (BY_AGE[:-9], {}, "cannot read"),
        (table(["Age"], {62: "none"}), {}, "cannot read"),
        (table(["Band"], {1: 0.1}), {}, "axis 'band'"),
        (table(["Age"], {62: 0.1, 63: "", 64: 0.1}), {}, "no rate for the age 63"),
    ],
    ids=["scale", "recovery", "doctype", "cut", "text", "axis", "hole"],
)
def test_what_is_not_a_basis_is_refused(body, settings, words, tmp_path):
    with pytest.raises(bl.InputError, match=words):
        bl.read_rates(xtbml(tmp_path, body, **settings))


@pytest.mark.parametrize(
    ("number", "size", "spots"),
    [
        (2035, 156, {(17, 9, 12): 0.01, (57, 21, 24): 0.016, (72, 108, 120): 0.067}),
        (2037, 156, {(17, 9, 12): 0.094, (57, 12, 15): 0.018, (17, 84, 96): 0.062}),
        (2958, 400, {(22, 3, 4): 0.1503, (22, 36, 48): 0.1986, (52, 84, 96): 0.0343}),
    ],
)
def test_real_tables_of_claims(number, size, spots, shared_data):
    """Spots are by age at entry and the months that they cover, as pymort 2.0.1 reads them."""
    cells = bl.read_rate_cells(shared_data / "xtbml" / f"t{number}.xml")
    found = cells.set_index(["age", "start", "stop"])["value"]
    assert (len(cells), cells["at_entry"].all()) == (size, True)
    assert {place: found[place] for place in spots} == spots


def test_real_lapses(shared_data):
    lapses = bl.read_lapses(shared_data / "xtbml" / "t2534.xml")
    assert (len(lapses), lapses[:3], lapses[-1]) == (20, (0.052, 0.039, 0.028), 0.038)


def test_real_terminations_follow_the_description_of_a_mislabelled_axis(shared_data):
    path = shared_data / "xtbml" / "t2958.xml"
    fit = quietly(path, transition="D->Dead", qualifying_months=3)
    assert rate(fit, "D->Dead", 22, 3) == pytest.approx(-12 * log(1 - 0.1503))
    assert rate(fit, "D->Dead", 25, 36) == pytest.approx(-log(1 - 0.1986))
    assert "describes it as 'months 4-36'" in notes(fit)


def test_real_deaths_and_recoveries_in_one_basis(shared_data, tmp_path):
    folder = shared_data / "xtbml"
    text = (
        'qualifying_months = 9 | beyond = "hold" | probabilities = "independent"'
        ' | [[rates]] | transition = "H->D" | rate = 0.005'
        ' | [[rates]] | transition = "H->Dead" | rate = 0.01'
        f" | [[rates]] | transition = 'D->Dead' | file = '{folder / 't2035.xml'}'"
        f" | [[rates]] | transition = 'D->H' | file = '{folder / 't2037.xml'}'"
    )
    fit = quietly(written(tmp_path, text, "basis.toml"))
    assert rate(fit, "D->Dead", 57, 9) == pytest.approx(-4 * log(1 - 0.029))
    assert rate(fit, "D->H", 58, 12) == pytest.approx(-4 * log(1 - 0.018))
    assert rate(fit, "D->Dead", 81, 108) == pytest.approx(-log(1 - 0.067))
    between = rate(fit, "D->Dead", 19, 9) * rate(fit, "D->Dead", 20, 9)
    assert sqrt(between) == pytest.approx(4 * sqrt(log(1 - 0.01) * log(1 - 0.012)))
