import numpy as np
import pandas as pd
import pytest

from bayes_ltc.reporting.labels import in_sentence, life_names
from bayes_ltc.reporting.numbers import alike, amount, cell_text, estimate, fixed, share_in_words


@pytest.mark.parametrize(
    ("quantity", "mean", "lower", "upper", "error", "expected"),
    [
        ("ltc", 43_712.3, 21_140.0, 79_488.0, 240.0, ("44,000", "21,000 to 79,000")),
        ("ltc", 43_712.3, 41_140.0, 46_488.0, 20.0, ("43,700", "41,100 to 46,500")),
        ("life_expectancy", 21.876, 19.84, 24.21, 0.02, ("21.9", "19.8 to 24.2")),
        ("life_expectancy", 17.384, 16.72, 18.06, 0.006, ("17.38", "16.72 to 18.06")),
        ("healthy_share", 0.4771, 0.431, 0.527, 0.002, ("47.7%", "43.1% to 52.7%")),
        ("annuity", 219_330.0, 219_010.0, 219_520.0, 60.0, ("219,330", "219,010 to 219,520")),
        ("reserve", 52_300.0, 4_838.0, 112_700.0, 900.0, ("52,000", "4,800 to 113,000")),
        (
            "reserve",
            162.7e6,
            109.4e6,
            216.2e6,
            1.9e6,
            ("163,000,000", "109,000,000 to 216,000,000"),
        ),
        ("ltc", 34_141.0, 33_920.0, 34_377.0, 3_000.0, ("34,140", "33,920 to 34,380")),
        ("chance_of_ending", 0.9999998, 0.9999996, 0.9999999, 1e-8, ("100.0%", "")),
        ("ltc", 512.0, 0.34, 2_040.0, 9.0, ("510", "0.34 to 2,040")),
        ("healthy_share", 0.0011, 0.00024, 0.0023, 0.00002, ("0.11%", "0.024% to 0.23%")),
        (
            "reserve",
            4_838.0,
            -61_200.0,
            93_400.0,
            1_500.0,
            ("4,800", "\N{MINUS SIGN}61,000 to 93,000"),
        ),
        ("ltc_monthly_premium", 27.345, 27.345, 27.345, 0.0, ("27.34", "")),
    ],
)
def test_digits_follow_the_monte_carlo_error(quantity, mean, lower, upper, error, expected):
    row = {"quantity": quantity, "mean": mean, "lower": lower, "upper": upper, "mc_error": error}
    assert estimate(row | {"sd": (upper - lower) / 4}) == expected


def test_rounding_never_distorts_an_interval():
    rng = np.random.default_rng(0)
    for _ in range(2000):
        mean = 10 ** rng.uniform(0, 9)
        lower, upper = mean * (1 + np.array([-1, 1]) * 10 ** rng.uniform(-2, -0.01, 2))
        width = upper - lower
        row = {"mean": mean, "lower": lower, "upper": upper, "sd": width / 4}
        middle, ends = estimate(row | {"mc_error": mean * 10 ** rng.uniform(-5, 0)}, "amount")
        for text, value in zip([middle, *ends.split(" to ")], (mean, lower, upper), strict=True):
            assert abs(float(text.replace(",", "")) - value) <= min(width, value) / 20


def test_an_expectancy_that_repeats_another_is_shown_once(cli):
    three, five = (f"published:{name}/static" for name in ("li-2017", "sherris-wei-2021"))
    for command in ("expectancy", "life-table"):
        shown = cli(command, three)
        assert "healthy_life" in shown.stdout and "disability_free" not in shown.stdout
        assert "disability_free_life_expectancy" in shown.stderr
        assert "disability_free" in cli(command, three, "--format", "csv").stdout
        assert "disability_free" in cli(command, five).stdout


def test_a_small_premium_is_not_rounded_like_a_large_one():
    table = pd.DataFrame({"mean": [180_000, 44_000, 250], "mc_error": [80, 240, 1.5]})
    assert alike(table)["mc_error"].tolist() == [240, 240, 1.5]


def test_rounding_never_says_more_than_is_so():
    assert fixed(-0.004, 1) == "0.0"
    assert [share_in_words(s) for s in (0, 0.004, 0.5, 0.996)] == [
        "0%",
        "under 1%",
        "50%",
        "over 99%",
    ]
    assert [cell_text(2012.0, "year"), cell_text(2012.0), cell_text(None)] == ["2012", "2,012", ""]


def test_lives_are_named_by_what_sets_them_apart():
    man = {"age": 65, "sex": "male", "state": "H", "year": 2012}
    names = life_names([man, man | {"state": "D"}])
    assert names == ["Man, 65, in H", "Man, 65, in D"]
    assert in_sentence(names[1]) == "a man aged 65 (in D)"


def test_money_keeps_two_figures_however_noisy():
    assert [amount(123_456_789.0), amount(4_838.0, error=3_000), amount(0.0)] == [
        "123,460,000",
        "4,800",
        "0",
    ]
