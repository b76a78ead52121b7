"""Synthetic files of rates, for the tests of their readers."""

import warnings

import bayes_ltc as bl


def written(folder, text, name="rates.csv"):
    """A file whose lines are parted by " | "."""
    (folder / name).write_text(text.replace(" | ", "\n") + "\n", "utf-8")
    return folder / name


def quietly(source, **settings):
    """A table that reads without a warning."""
    with warnings.catch_warnings():
        warnings.simplefilter("error", bl.ResultWarning)
        return bl.read_rates(source, **settings)


def rate(fit, transition, age, month=0, sex="female", year=2020):
    cell = {"age": age, "sex": sex, "year": year, "duration_months": month}
    return fit.model.standard.lookup(transition, cell).item()


def notes(fit):
    return " ".join(fit.record.data.notes)
