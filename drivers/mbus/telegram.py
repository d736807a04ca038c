"""What a gas meter's telegrams say (EN 13757-3), without I/O. pymbusparser splits the records.

The index is the present volume, with no tariff, at base conditions if the meter says so. A record
with any qualifier that is not known here, such as reverse flow or a maker's own, is never used.
"""

from datetime import datetime
from decimal import Decimal
from typing import Any

import msgspec
import pymbusparser
from msgspec import Struct

from drivers import numbers
from drivers.device import DeviceError, Reading, Value
from drivers.errors import BadFrame, NotAValue
from drivers.mbus.profile import MbusProfile
from drivers.units import convert
from drivers.zones import nearest_instant, zone_named

_BASE = "Value at base conditions"
_UNCORRECTED = "VIF contains uncorrected unit or value"
_FORWARD = "Accumulation only if value is positive"
_STATUS_ALARMS = {0x04: "low-battery", 0x08: "permanent-error", 0x10: "temporary-error"}
_LONG_HEADER = 0x72
_DAYS_IN_MONTH = 30


class Record(Struct, frozen=True):
    function: str
    storage_number: int
    tariff: int
    subunit: int
    quantities: list[str]
    value: dict[str, Any]
    header_hex: str
    data_hex: str = ""
    unit: str = ""


class Telegram(Struct, frozen=True):
    address: int
    identification: str
    maker: str
    medium: int
    status: int
    records: list[Record]
    whole: bool
    """False if a record could not be decoded, and so hid all after it."""

    @property
    def has_more(self) -> bool:
        return any(record.function == "More records follow" for record in self.records)


def parse(frame: bytes) -> Telegram:
    try:
        parsed = pymbusparser.parse(frame, include_enrichment=False)
        records = msgspec.convert(parsed["records"], list[Record])
    except ValueError as error:
        raise BadFrame(f"the telegram cannot be decoded: {error}") from None
    identity = parsed["meter"].get("identity")
    if frame[6] != _LONG_HEADER or not identity:
        raise BadFrame(f"the meter's telegram (CI {frame[6]:02X}) holds no readable data records")
    if parsed["security"]["payload_protection"] != "cleartext":
        raise DeviceError("the meter encrypts its telegrams; have its owner turn that off")
    return Telegram(
        address=frame[5],
        identification=identity["id"],
        maker=identity.get("manufacturer_code", ""),
        medium=frame[14],
        status=frame[16],
        records=records,
        whole=parsed["decode_state"] == "complete",
    )


def reading(telegrams: list[Telegram], profile: MbusProfile, now: datetime) -> Reading:
    first = telegrams[0]
    if first.medium != profile.medium:
        raise DeviceError(
            f"meter {first.identification} measures medium {first.medium}, and gas is 3. Check the "
            f"address; for a pulse adapter on a gas meter, put medium = {first.medium} in a profile"
        )
    records = [
        record
        for telegram in telegrams
        for record in telegram.records
        if (record.function, record.tariff) == ("Instantaneous value", 0)
        and record.subunit == profile.subunit
    ]
    values: dict[str, Value] = {"serial": first.identification}
    refused = {}
    resolution_m3 = Decimal(1)
    try:
        index = _index_record(records, profile, all(telegram.whole for telegram in telegrams))
        values["index_m3"], resolution_m3 = _number("index_m3", index)
    except NotAValue as error:
        refused["index_m3"] = str(error)
    for name, record in _other_records(records, profile).items():
        try:
            values[name] = _other_value(name, record, profile, now)
        except NotAValue as error:
            refused[name] = str(error)
    alarms = {name for bit, name in _STATUS_ALARMS.items() if first.status & bit}
    if (flags := _find(records, "Error flags")) and bytes.fromhex(flags.data_hex).strip(b"\0"):
        alarms.add("error-flags")
    return Reading(values, resolution_m3, frozenset(alarms), refused)


def _find(records: list[Record], *quantities: str, storage: int = 0) -> Record | None:
    for record in records:
        if record.storage_number == storage and {*record.quantities} - {_FORWARD} == {*quantities}:
            return record
    return None


def _index_record(records: list[Record], profile: MbusProfile, whole: bool) -> Record:
    # Storage 1 is usually last year's closing index. It is the index only in a meter that surely
    # sends no other, such as one that stores its index each hour.
    has_present = any(r.storage_number == 0 and "Volume" in r.quantities for r in records)
    storage = 0 if has_present or not whole else 1
    if record := _find(records, "Volume", _BASE, storage=storage):
        return record
    if record := _find(records, "Volume", storage=storage):
        return record
    if not whole:
        raise NotAValue(
            "a record in the telegram is not valid, and no corrected volume precedes it"
        )
    record = _find(records, "Volume", _UNCORRECTED, storage=storage)
    if record is None:
        raise NotAValue("the telegram holds no volume")
    if not profile.uncorrected:
        raise NotAValue(
            "the meter sends only an uncorrected volume. If that is what the site is billed on, "
            "use the profile mbus-gas-uncorrected"
        )
    return record


def _other_records(records: list[Record], profile: MbusProfile) -> dict[str, Record]:
    found = {
        "measured_m3": _find(records, "Volume", _UNCORRECTED),
        "flow_m3_per_h": _find(records, "Volume flow", _BASE) or _find(records, "Volume flow"),
        "temperature_c": _find(records, "Flow temperature"),
        "battery_months": _find(records, "Remaining battery life time"),
        "clock": _find(records, "Time point (date and time)") if profile.clock else None,
    }
    return {name: record for name, record in found.items() if record}


def _other_value(name: str, record: Record, profile: MbusProfile, now: datetime) -> Value:
    if name == "clock":
        wall = _wall_time(bytes.fromhex(record.data_hex))
        return nearest_instant(wall, zone_named(profile.timezone), lambda: now)
    number, _ = _number(name, record)
    return number // _DAYS_IN_MONTH if name == "battery_months" else number


def _number(name: str, record: Record) -> tuple[Decimal, Decimal]:
    """The value and its smallest step."""
    header, data = bytes.fromhex(record.header_hex), bytes.fromhex(record.data_hex)
    # The library drops trailing zeros, so the scale is what it makes of a 1 under this header.
    one = pymbusparser.parse_records(bytes([header[0] & 0xF0 | 1]) + header[1:] + b"\x01")
    if record.value["kind"] not in ("decimal", "float"):
        raise NotAValue("the meter sends no number for it")
    scale = step = Decimal(one[0]["value"]["value"])
    if record.value["kind"] == "float":
        number = numbers.decoder("float32")(data[::-1]) * scale
        step = numbers.resolution("float32", scale, number)
    else:
        number = round(Decimal(record.value["value"]) / scale) * scale
    if number < 0 and name.endswith(("_m3", "_months")):
        raise NotAValue("it is negative or all ones, as a meter sends when it has no value")
    return convert(name, number, record.unit), convert(name, step, record.unit)


def _wall_time(data: bytes) -> datetime:
    """Types F and I. The library ignores the invalid bit, and reads the 31st as every day."""
    second = data[0] & 0x3F if len(data) == 6 else 0
    try:
        minute, hour, day, month = data[1:5] if len(data) == 6 else data
        if not minute & 0x80:
            year = 2000 + (day >> 5 | month >> 4 << 3)
            date = datetime(year, month & 0x0F, day & 0x1F)  # noqa: DTZ001
            return date.replace(hour=hour & 0x1F, minute=minute & 0x3F, second=second)
    except ValueError:
        pass
    raise NotAValue("the meter's clock is not set")
