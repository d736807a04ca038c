"""A site file with all the files that it names, read and checked against each other."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import timedelta
from decimal import Decimal
from functools import cached_property
from pathlib import Path

from drivers.profile import Profile, adjust, load_shipped, shipped_profiles
from gateway.errors import InputError
from gateway.settings.monthly_file import read_monthly
from gateway.settings.shapes import suggest
from gateway.settings.site_file import MeterSettings, SiteFile, name_mistake
from gateway.settings.toml_file import read_toml
from tariffs import contract_checks
from tariffs.library import Library
from tariffs.monthly import MonthlyValue
from tariffs.rating import Pricing
from tariffs.tariff import Tariff

MonthlyReader = Callable[[Path], Sequence[MonthlyValue]]


@dataclass(frozen=True)
class Site:
    path: Path
    file: SiteFile
    profiles: Mapping[str, Profile]
    """By meter, with the meter's own keys applied."""
    own_tariffs: Mapping[Path, Tariff]
    pricings: Mapping[str, Pricing]
    """By point."""

    @property
    def data_folder(self) -> Path:
        return self.path.parent / self.file.gateway.data

    def pricing(self, point: str) -> Pricing:
        """For a name that a user gave."""
        if point not in self.pricings:
            raise InputError(f'{self.path}: no point "{point}". {suggest(point, self.pricings)}')
        return self.pricings[point]

    def counted_meters(self, point: str) -> tuple[str, ...]:
        """A point that has no meters keeps imported readings under a stand-in."""
        return self.file.points[point].meters or (f"{point}/imported",)

    def points_of(self, meter: str) -> list[str]:
        return self._points_by_meter.get(meter, [])

    def first_point_of(self, meter: str) -> str | None:
        """The point that a meter's alarms name."""
        return next(iter(self.points_of(meter)), None)

    @cached_property
    def _points_by_meter(self) -> dict[str, list[str]]:
        found: dict[str, list[str]] = {}
        for point in self.file.points:
            for meter in self.counted_meters(point):
                found.setdefault(meter, []).append(point)
        return found

    def address(self, meter: str) -> int | str:
        return _address(self.file.meters[meter])

    def poll(self, meter: str) -> timedelta:
        return self.file.meters[meter].poll or self.profiles[meter].poll

    def most_m3_per_h(self, point: str) -> Decimal | None:
        """What its meters can pass together, if each of them says."""
        limits = [self.file.meters[each].max_m3_per_h for each in self.file.points[point].meters]
        return sum(filter(None, limits), Decimal(0)) if all(limits) else None


def load_site(path: Path, monthly_reader: MonthlyReader = read_monthly) -> Site:
    """Raises one InputError with every mistake found."""
    return build_site(path, read_toml(path, SiteFile), monthly_reader)


def build_site(
    path: Path,
    file: SiteFile,
    monthly_reader: MonthlyReader = read_monthly,
    more_tariffs: Sequence[Tariff] = (),
    more_monthly: Mapping[str, Sequence[MonthlyValue]] = {},
) -> Site:
    """`more_monthly` is by point, and outranks the point's monthly file."""
    loader = _Loader(path, file)
    loader.check_names()
    loader.check_outputs()
    profiles = loader.profiles()
    before = len(loader.mistakes)
    library = loader.library(more_tariffs)
    tariffs_are_read = len(loader.mistakes) == before
    monthly = loader.monthly(monthly_reader)
    pricings = {}
    for name, point in file.points.items():
        values = (*monthly.get(point.monthly, ()), *more_monthly.get(name, ()))
        by_month = {value.month: value for value in values}
        pricings[name] = Pricing(name, point, library, tuple(by_month[m] for m in sorted(by_month)))
        for key, message in contract_checks.mistakes(pricings[name]) if tariffs_are_read else ():
            loader.wrong(f"points.{name}.{key}", message)
    if loader.mistakes:
        raise InputError(*dict.fromkeys(loader.mistakes))
    return Site(path, file, profiles, loader.tariffs, pricings)


def with_monthly(site: Site, values: Mapping[str, Iterable[MonthlyValue]]) -> Site:
    """The site with other monthly values for those points."""
    pricings = dict(site.pricings)
    for name, monthly in values.items():
        ordered = tuple(sorted(monthly, key=lambda value: value.month))
        pricings[name] = Pricing(name, site.file.points[name], pricings[name].library, ordered)
    return replace(site, pricings=pricings)


def _address(meter: MeterSettings) -> int | str:
    return "" if meter.address is None else meter.address


class _Loader:
    def __init__(self, path: Path, file: SiteFile) -> None:
        self._path = path
        self._file = file
        self.tariffs: dict[Path, Tariff] = {}
        self.mistakes: list[str] = []

    def wrong(self, key: str, message: str) -> None:
        self.mistakes.append(f"{self._path}: {key}: {message}")

    def check_names(self) -> None:
        file = self._file
        names = {"gateway.id": file.gateway.id}
        names |= {f"points.{name}": name for name in file.points}
        names |= {f"meters.{name}": name for name in file.meters}
        for key, name in names.items():
            if mistake := name_mistake(name):
                self.wrong(key, mistake)
        places: dict[str, str] = {}
        for name, bus in file.buses.items():
            if bus.serial and places.setdefault(bus.serial, name) != name:
                self.wrong(f"buses.{name}.serial", f"bus {places[bus.serial]} has it. Use one bus.")
        for name, meter in file.meters.items():
            self._need(f"meters.{name}.bus", "bus", meter.bus, file.buses)
        for name, point in file.points.items():
            for each in point.meters:
                self._need(f"points.{name}.meters", "meter", each, file.meters)

    def check_outputs(self) -> None:
        coils: dict[tuple[str, int, int], str] = {}
        for name, point in self._file.points.items():
            valve = point.prepaid.valve if point.prepaid else None
            for table, output in (("prepaid.valve", valve), ("shedding", point.shedding)):
                if output:
                    key = f"points.{name}.{table}"
                    self._need(f"{key}.bus", "bus", output.bus, self._file.buses)
                    first = coils.setdefault((output.bus, output.address, output.coil), key)
                    if first != key:
                        self.wrong(f"{key}.coil", f"{first} has it. Give each output its own coil.")

    def profiles(self) -> dict[str, Profile]:
        by_reference: dict[str, Profile] = {}
        profiles = {}
        for name, meter in self._file.meters.items():
            with self._collecting(f"meters.{name}"):
                if meter.profile not in by_reference:
                    by_reference[meter.profile] = self._profile(name, meter.profile)
                profiles[name] = adjust(by_reference[meter.profile], **meter.overrides)
                profiles[name].check_address(_address(meter))
                profiles[name].check_key(meter.key)
        return profiles

    def library(self, more: Sequence[Tariff]) -> Library:
        listed = []
        for entry in self._file.gateway.tariffs:
            place = self._path.parent / entry
            for path in sorted(place.glob("*.toml")) if place.is_dir() else [place]:
                with self._collecting("gateway.tariffs"):
                    listed.append(self._tariff("gateway.tariffs", path))
        by_path = {}
        for name, point in self._file.points.items():
            for key, reference in point.tariff_references():
                if _is_path(reference):
                    with self._collecting(key):
                        path = self._path.parent / reference
                        by_path[reference] = self._tariff(f"points.{name}.{key}", path)
        return Library([*listed, *more], paths=by_path)

    def monthly(self, reader: MonthlyReader) -> dict[str | None, Sequence[MonthlyValue]]:
        values: dict[str | None, Sequence[MonthlyValue]] = {}
        for name, point in self._file.points.items():
            if point.monthly and point.monthly not in values:
                with self._collecting(f"points.{name}.monthly"):
                    values[point.monthly] = reader(self._path.parent / point.monthly)
        return values

    def _profile(self, meter: str, reference: str) -> Profile:
        key, path = f"meters.{meter}.profile", self._path.parent / reference
        if _is_path(reference):
            profile: Profile = read_toml(self._existing(key, path), Profile)
            return profile
        if reference not in shipped_profiles():
            cure = suggest(reference, shipped_profiles())
            raise InputError(
                f'{self._path}: {key}: no shipped profile "{reference}". {cure} '
                "The path of a file of your own ends in .toml."
            )
        return load_shipped(reference)

    def _tariff(self, key: str, path: Path) -> Tariff:
        if path not in self.tariffs:
            self.tariffs[path] = read_toml(self._existing(key, path), Tariff)
        return self.tariffs[path]

    def _existing(self, key: str, path: Path) -> Path:
        if not path.is_file():
            raise InputError(
                f"{self._path}: {key}: no file {path}. Paths are relative to the site file."
            )
        return path

    def _need(self, key: str, kind: str, name: str, known: Mapping[str, object]) -> None:
        if name not in known:
            self.wrong(key, f'no {kind} "{name}". {suggest(name, known)}')

    @contextmanager
    def _collecting(self, key: str) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self.mistakes += error.mistakes
        except ValueError as error:
            self.wrong(key, str(error))


def _is_path(reference: str) -> bool:
    return reference.lower().endswith(".toml") or "/" in reference
