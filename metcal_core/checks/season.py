"""Is the default growing season the one in which the site has its rain?"""

from metcal_core.base.checklist import Check
from metcal_core.base.findings import Finding
from metcal_core.base.names import months_label


def dry_season(season: tuple[int, int], season_rain: float | None, annual_rain: float | None) -> list[Finding]:
    """The two amounts are observed means."""
    if season_rain is None or annual_rain is None or season_rain >= annual_rain / 2:
        return []
    first, last = season
    message = (
        f"Under half the year's observed rain falls in {months_label(season)}. If your crop grows in other months, "
        f'give them in the parameter file, as in "season: [{last % 12 + 1}, {(first - 2) % 12 + 1}]".'
    )
    return [Finding.of(Check.DRY_SEASON, message)]
