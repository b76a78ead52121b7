import numpy as np
import pandas as pd
import pytest

import bayes_ltc as bl


def test_every_reference_estimate_is_a_ready_fit(shared_data):
    table = pd.read_csv(shared_data.parent / "reference" / "published-estimates.csv")
    for (name, variant), rows in table.groupby(["set", "variant"]):
        ours = bl.published(name, variant, draws=2).summary().query("parameter != 'frailty'")
        both = rows.merge(
            ours, left_on=["term", "from", "to"], right_on=["parameter", "from", "to"]
        )
        assert len(both) == len(rows) == len(ours)
        annual = both["estimate"] - (both["term"] == "intercept") * np.log(both["rate_unit_years"])
        np.testing.assert_allclose(both["mean"], annual)


def test_a_published_fit_says_what_uncertainty_it_lacks():
    result = bl.price(bl.published("li-2017", "frailty", draws=5), bl.Life(age=65, sex="male"))
    assert "frailty uncertainty only" in result.attrs["warnings"][0]
    assert result["year"] == 2010


@pytest.mark.parametrize(
    ("names", "message"),
    [
        (["li-2018"], "did you mean 'li-2017'"),
        (["li-2017"], "several variants"),
        (["fu-2018-usa", "trend"], "frailty"),
    ],
)
def test_unknown_sets_and_variants_are_refused(names, message):
    with pytest.raises(bl.InputError, match=message):
        bl.published(*names)
