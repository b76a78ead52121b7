import numpy as np
import pandas as pd
import pytest

from bayes_ltc.data.account import Account
from bayes_ltc.readers.columns import life_columns
from bayes_ltc.spec.errors import InputError
from bayes_ltc.tables.reading import read_table
from tests.made_up_tables import column


def test_age_bands():
    cells = ("<1", "1 to 4", "[5, 10)", "10", "Age 11-14 years", "85 and over", "62,5")
    first, last = life_columns.age_bands(column(*cells), "x")
    assert first.tolist() == [0, 1, 5, 10, 11, 85, 62.5]
    assert last.tolist() == [0, 4, 9, 10, 14, np.inf, 62.5]


def sexes(*cells, **settings):
    return life_columns.sexes(read_table(pd.DataFrame({"sex": cells})), blank=True, **settings)


def test_codes_for_an_unknown_sex_are_blank_on_request():
    found = sexes("M", "U", "Refused", "-9", "f", unknown=True)
    assert found.fillna("").tolist() == ["male", "", "", "", "female"]
    with pytest.raises(InputError, match=r"sex is unknown in row 2.*--missing .?sex=U"):
        sexes("M", "U")


def test_nobody_is_told_to_give_a_total_a_sex():
    with pytest.raises(InputError, match="both sexes together") as error:
        sexes("M", "F", "Total")
    assert "--sex-label" not in str(error.value)


def test_a_number_labelled_as_no_answer_is_blank():
    table = read_table(pd.DataFrame({"smoker": [0, 1, 3]}))
    table.labels["smoker"] = {"0": "no", "1": "yes", "3": "3.Don't know"}
    assert life_columns.covariates(table, ())["smoker"].fillna(-1).tolist() == [0, 1, -1]


def test_a_factor_whose_level_is_another_column_is_not_recorded():
    frame = pd.DataFrame({"area": ["size", "rural"], "area_size": [3, 4], "job": ["a", "b"]})
    account = Account.of(table := read_table(frame))
    assert life_columns.covariates(table, (), account)["area_size"].tolist() == [3, 4]
    assert account.close().factors == {"job": ("a", "b")}
