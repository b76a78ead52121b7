"""States that are addresses, which policy files keep under the same header as states of health."""

from collections.abc import Set

_PLACES = set(
    """AK AL AR AZ CA CO CT DC DE FL GA GU HI IA ID IL IN KS KY LA MA MD ME MI MN MO MS MT NC ND NE
    NH NJ NM NV NY OH OK OR PA PR RI SC SD TN TX UT VA VI VT WA WI WV WY ACT NSW NT QLD SA TAS VIC
    ALABAMA ALASKA ARIZONA ARKANSAS CALIFORNIA COLORADO CONNECTICUT DELAWARE FLORIDA GEORGIA HAWAII
    IDAHO ILLINOIS INDIANA IOWA KANSAS KENTUCKY LOUISIANA MAINE MARYLAND MASSACHUSETTS MICHIGAN
    MINNESOTA MISSISSIPPI MISSOURI MONTANA NEBRASKA NEVADA NEW_HAMPSHIRE NEW_JERSEY NEW_MEXICO
    NEW_YORK NORTH_CAROLINA NORTH_DAKOTA OHIO OKLAHOMA OREGON PENNSYLVANIA RHODE_ISLAND
    SOUTH_CAROLINA SOUTH_DAKOTA TENNESSEE TEXAS UTAH VERMONT VIRGINIA WASHINGTON WEST_VIRGINIA
    WISCONSIN WYOMING DISTRICT_OF_COLUMBIA PUERTO_RICO""".split()  # noqa: SIM905
)
_ALSO_OF_HEALTH = {"ACT", "AL", "DE", "HI", "IL", "IN", "MD", "MI", "MO", "ND", "NH", "OK", "SD"}
"""Such as a nursing home, assisted living, and mild or severe disability."""


def are_places(labels: Set[str]) -> bool:
    """Whether upper-case labels are all states of the USA or Australia, and some nothing else."""
    names = {label.replace(" ", "_") for label in labels}
    return names <= _PLACES and not names <= _ALSO_OF_HEALTH
