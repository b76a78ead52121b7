"""What the data and a standard decide for a model, before any sampling."""

import numpy as np
import pandas as pd
import pytest

import bayes_ltc as bl
from bayes_ltc.inference.multistate.resolve import resolve
from bayes_ltc.posterior.design import period_index
from tests.made_up_tables import panel

STANDARD = bl.published("sherris-wei-2021-three-state", "trend")


def counts_in(years, **columns):
    cells = {"from": "H", "to": "D", "year": years, "count": 1, "exposure": 10}
    return bl.read_counts(pd.DataFrame(cells | columns))


@pytest.mark.parametrize(
    ("years", "periods"),
    [
        ([1998, 2000, 2002], [1, 2, 3]),
        ([1998, 2000, 2005], [1, 3, 8]),
        ([2010.54, 2011.5, 2012.52, 2013.49], [1, 2, 3, 4]),
        (2010 + np.arange(6) / 6, [1, 2, 3, 4, 5, 6]),
    ],
)
def test_each_wave_of_counts_gets_its_own_period(years, periods):
    model, data = resolve(bl.three_state("trend"), counts_in(years))
    assert period_index(model, data.table["year"]).tolist() == periods


def test_uneven_two_digit_years_across_a_century_are_refused():
    with pytest.raises(bl.InputError, match="two digits"):
        resolve(bl.three_state("trend"), counts_in([90, 1, 2]))


def test_deaths_without_their_survivors_are_noted():
    table = bl.simulate_panel(STANDARD, people=1000, waves=4).table
    for rows, noted in ((table, False), (table.query("wave < 4 or state == 'Dead'"), True)):
        notes = resolve(bl.three_state(), bl.read_panel(rows))[1].info.warnings
        assert any("overstates mortality" in note for note in notes) == noted


def test_credibility_priors_are_the_standard_s_rates_at_the_reference_point():
    model = bl.credibility(STANDARD, reference_age=65, reference_year=2024)
    # Sherris and Wei (2021), Table 15, in period 14.
    assert model.priors["intercept[H->Dead]"].mean == pytest.approx(
        -10.367 + 0.0985 * 65 - 0.0605 * 14
    )


def test_credibility_keeps_the_sex_term_for_a_single_sex_portfolio():
    women = counts_in([2020, 2021], age=[70, 80], sex="female")
    assert "female" in resolve(bl.credibility(STANDARD), women)[0].variables
    with pytest.raises(bl.InputError, match="depend on female"):
        bl.credibility(STANDARD, terms=["age"])


@pytest.mark.filterwarnings("ignore::bayes_ltc.ResultWarning")
def test_people_seen_only_once_bring_no_default_term():
    visits = panel("1,65,F,H 2,70,M,H 2,72,M,D", "id,age,sex,state")
    assert resolve(bl.three_state(), visits)[0].terms == ("age",)
