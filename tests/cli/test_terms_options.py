"""The terms of real contracts on the command line, and in files."""

import io

import pandas as pd
import pytest

import bayes_ltc as bl
from bayes_ltc.spec.analysis import Analysis
from bayes_ltc.spec.errors import InputError

LAPSES = "policy_year,lapse_rate\n1,0.06\n2,0.03\n3,0.01\n"
TERMS = {
    "daily_benefit": 150,
    "waiting_days": 45,
    "wait_once": True,
    "benefit_pool": 60_000,
    "utilisation": 0.8,
    "death_benefit": 20_000,
    "death_benefit_less_care": True,
    "premium": "level",
    "premium_frequency": "quarterly",
}
POLICY = bl.LTC(lapse_rate=[0.06, 0.03, 0.01], **TERMS)


@pytest.mark.parametrize("in_file", [False, True])
def test_each_term_is_an_option(cli, saved, in_file):
    words = ["--lapse-rate", saved(LAPSES) if in_file else "0.06,0.03,0.01"]
    for name, value in TERMS.items():
        words += [f"--{name.replace('_', '-')}", *[value] * (value is not True)]
    words += ["--product", "ltc", "--sex", "male", "--format", "csv"]
    result = cli("price", "published:sherris-wei-2021/static", *words)
    assert result.exit_code == 0, result.stderr
    row = pd.read_csv(io.StringIO(result.stdout)).iloc[0]
    fit = bl.published("sherris-wei-2021", "static")
    expected = bl.price(fit, bl.Life(age=65, sex="male"), POLICY)["ltc_quarterly_premium"]
    assert row["quantity"] == expected.name
    assert row["mean"] == pytest.approx(expected.item())


def test_an_analysis_finds_its_lapses_beside_itself(saved):
    saved(LAPSES, "lapses.csv")
    terms = POLICY.replace(lapse_rate=0.5).to_toml().replace("0.5", '"lapses.csv"')
    text = f'fit = "published:sherris-wei-2021/static"\n[lives]\nage = 65\n[[policies]]\n{terms}'
    assert Analysis.read(saved(text, "analysis.toml")).policies == (POLICY,)


def test_lapses_from_a_published_table(shared_data):
    assert bl.LTC(lapse_rate=shared_data / "xtbml/t2534.xml").lapse_rate[:3] == (
        0.052,
        0.039,
        0.028,
    )


@pytest.mark.parametrize(("text", "message"), [("5%", "0.05 for 5%"), ("gone.csv", "gone.csv")])
def test_text_that_is_neither_rates_nor_a_file(text, message):
    with pytest.raises(InputError, match=f"^lapse_rate: .*{message}"):
        bl.LTC(lapse_rate=text)
