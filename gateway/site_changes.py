"""What a change to the site's files, or a command, means for a running gateway."""

from collections.abc import Iterable, Iterator

from sqlite_utils import Database

from gateway.accounting.books import monthly_last_used
from gateway.accounting.prepaid.watch import ALARMS as PREPAID_ALARMS
from gateway.alarms import Alarm, Findings
from gateway.feed.amendments import overlay
from gateway.records import AlarmRecord
from gateway.settings.site import Site, with_monthly
from gateway.settings.site_watch import SiteWatch


def in_force(db: Database, files: SiteWatch) -> tuple[Site, Findings]:
    """A monthly file that cannot be read leaves its points with the values last used."""
    unread = [point for path in files.mistakes for point in files.points_of(path)]
    last_used = {point: monthly_last_used(db, point) for point in unread}
    site, set_aside = overlay(db, with_monthly(files.site, last_used) if unread else files.site)
    mistakes = " ".join(error.mistakes[0] for error in files.mistakes.values())
    unfit = "; ".join(f"{name}: {reason}" for name, reason in set_aside.items())
    return site, {
        "monthly-file-unread": _alarm("The monthly values last read stay in use.", mistakes),
        "command-set-aside": _alarm("Commands no longer fit the site file.", unfit),
    }


def needs_restart(old: Site, new: Site) -> bool:
    """Points and tariffs can change under a running gateway. Its lines and links cannot."""
    return old.profiles != new.profiles or any(
        getattr(old.file, table) != getattr(new.file, table)
        for table in ("gateway", "mqtt", "web", "buses", "meters")
    )


def orphans(site: Site, active: Iterable[AlarmRecord]) -> Iterator[AlarmRecord]:
    """The alarms of points, meters and balances that the site no longer has."""
    for alarm in active:
        if alarm.meter:
            if (
                alarm.meter not in site.file.meters
                or site.first_point_of(alarm.meter) != alarm.point
            ):
                yield alarm
        elif alarm.point:
            point = site.file.points.get(alarm.point)
            if point is None or (alarm.name in PREPAID_ALARMS and not point.prepaid):
                yield alarm


def _alarm(meaning: str, cause: str) -> Alarm | None:
    return Alarm(f"{meaning} {cause}", occasion=cause) if cause else None
