import dataclasses

import pytest

import bayes_ltc as bl


@pytest.fixture(scope="session")
def few_people():
    table = bl.example("synthetic-panel").table
    return bl.read_panel(table[table["id"].isin(table["id"].unique()[:120])])


@pytest.fixture(scope="session")
def few_cells():
    """Both sexes, eight ages and ten years."""
    data, part = bl.example("synthetic-lee-carter"), {"age": slice(20, 28), "year": slice(20, 30)}
    return dataclasses.replace(
        data, mortality=data.mortality.isel(part), health=data.health.isel(part)
    )
