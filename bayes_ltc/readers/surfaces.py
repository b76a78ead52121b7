"""Reading deaths, exposures and health by sex, age and year."""

from typing import Any

from bayes_ltc.data.account import Account
from bayes_ltc.data.select import both_sexes, filled_cells, select
from bayes_ltc.data.surfaces import Surfaces
from bayes_ltc.readers import deaths as mortality_files
from bayes_ltc.readers import health as health_files
from bayes_ltc.readers.populations.surface_columns import named_margins
from bayes_ltc.readers.populations.surface_doubts import doubt_rates
from bayes_ltc.spec.errors import InputError, listing
from bayes_ltc.spec.sources import DataSource, Layout
from bayes_ltc.tables.reading import Source, read_table


def read_surfaces(
    deaths: Source,
    exposures: Source | None = None,
    health: Source | None = None,
    *,
    years: Any = None,
    ages: Any = None,
    sex: str | None = None,
    bad_health: str = "poor",
    **layout: Any,
) -> Surfaces:
    """Read the data of a Lee-Carter model.

    Parameters
    ----------
    deaths, exposures
        Human Mortality Database period files or Eurostat's as downloaded, or tables with ``year``,
        ``age``, ``sex`` and ``deaths`` or ``exposure``. One table may hold both. Years, ages or
        sexes may run across the columns, and death rates (``mx``) may stand for deaths.
    health
        A table with ``year``, ``age``, ``sex``, ``respondents``, and ``poor`` (and ``fair``),
        ``unhealthy`` or ``share``; or a person-level IPUMS NHIS extract, whose weights give
        effective sample sizes.
    years, ages, sex
        The part to use, as in ``years=(1972, 2006)``. Ages above the range are pooled into its
        last group, which is open. ``sex="both"`` adds the sexes up into one series.
    bad_health
        ``"poor"`` or ``"fair-or-poor"``.
    **layout
        The settings of `Layout`, which apply to every file.
    """
    choices = {"years": years, "ages": ages, "sex": sex, "bad_health": bad_health}
    wanted, shape = DataSource.from_dict({"path": "", **choices}), Layout(**layout)
    files = (
        (deaths, mortality_files.COLUMNS),
        (exposures, mortality_files.COLUMNS),
        (health, health_files.COLUMNS),
    )
    tables = {
        place: read_table(source, shape, known, shared=True, prepare=named_margins)
        for place, (source, known) in enumerate(files)
        if source is not None
    }
    for ours, theirs in shape.columns.items():
        if not any(ours in table.layout.columns for table in tables.values()):
            raise InputError(f"none of the files has the column {theirs!r}, given for {ours}")
    account = Account.of(*tables.values())
    mortality = mortality_files.mortality_from(tables[0], tables.get(1), wanted, account)
    if wanted.sex == "both":
        mortality = both_sexes(mortality, "mortality", account)
    cells, surveyed = filled_cells(mortality), None
    if health is not None:
        surveyed = health_files.health_from(tables[2], wanted, account)
        if wanted.sex == "both":
            surveyed = both_sexes(surveyed, "health", account)
        died, asked = (list(part["sex"].values) for part in (mortality, surveyed))
        if died != asked:
            raise InputError(
                f"the deaths are of {listing(died)} but the health data of {listing(asked)}: "
                "choose a sex that both have with --sex (sex= in Python or TOML), or add the "
                "sexes up with --sex both"
            )
        cells += filled_cells(surveyed)
    data = Surfaces(mortality, surveyed, account.close(cells=cells))
    data = select(data, wanted.years, wanted.ages)
    account = Account(data.info)
    names = " and ".join(dict.fromkeys(tables[place].name for place in (0, 1) if place in tables))
    doubt_rates(data.mortality, names, account)
    return Surfaces(data.mortality, data.health, account.close())
