"""What in a site's files is allowed, but probably not meant."""

from collections.abc import Iterator

from gateway.settings.site import Site
from tariffs import contract_checks, tariff_checks


def doubts(site: Site) -> Iterator[str]:
    for key, message in (*_of_meters(site), *_of_points(site)):
        yield f"{site.path}: {key}: {message}"
    for path, tariff in site.own_tariffs.items():
        for finding in tariff_checks.findings(tariff):
            yield f"{path}: {finding.key}: {finding.message}"


def _of_meters(site: Site) -> Iterator[tuple[str, str]]:
    places: dict[object, str] = {}
    for name, meter in site.file.meters.items():
        key, points = f"meters.{name}", site.points_of(name)
        if meter.max_m3_per_h is None:
            yield key, "without max_m3_per_h only a gross jump is caught. Give the meter's limit."
        if not points:
            yield key, "no point lists it in `meters`, so its gas is not billed."
        if len(points) > 1:
            yield key, f"its gas is billed to each of {', '.join(points)}. Is that meant?"
        place = meter.bus, meter.address, meter.profile, meter.input
        if (twin := places.setdefault(place, name)) != name:
            yield f"{key}.address", f"meter {twin} has the same bus, address and profile."


def _of_points(site: Site) -> Iterator[tuple[str, str]]:
    for name, pricing in site.pricings.items():
        if site.file.meters and not site.file.points[name].meters:
            yield f"points.{name}", "it lists no `meters`, so only imported readings reach it."
        for key, message in contract_checks.warnings(pricing):
            yield f"points.{name}.{key}", message
