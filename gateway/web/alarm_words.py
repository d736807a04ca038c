"""Active alarms in plain words: what has happened, and what to do about it."""

from collections.abc import Sequence
from datetime import datetime
from decimal import Decimal
from string import Formatter

from msgspec import Struct

from gateway.records import AlarmRecord
from gateway.web.language import Language, words
from gateway.web.notation import tied

_LEVELS = ("urgent", "warning", "notice")
_OF_A_DEVICE, _UNKNOWN = "(device)", "(other)"


class Told(Struct, frozen=True):
    record: AlarmRecord
    level: str
    title: str
    text: str


def told(alarms: Sequence[AlarmRecord], language: Language) -> list[Told]:
    """The most pressing first."""
    active = {(each.name, each.point, each.occasion) for each in alarms}

    def is_outdone(alarm: AlarmRecord) -> bool:
        stronger = words("alarms").get(alarm.name, {}).get("unless", ())
        return any((name, alarm.point, alarm.occasion) in active for name in stronger)

    found = [_told(each, language) for each in alarms if not is_outdone(each)]
    return sorted(found, key=lambda each: (_LEVELS.index(each.level), each.record.name))


def _told(alarm: AlarmRecord, language: Language) -> Told:
    known = words("alarms")
    entry = known.get(alarm.name) or known[_OF_A_DEVICE if alarm.meter else _UNKNOWN]
    title, *sentences = entry[language.code]
    figures = {key: _figure(key, text, language) for key, text in alarm.details.items()}
    figures["name"] = alarm.name
    # A sentence is left out where the alarm does not carry its figures.
    fitting = (each for each in sentences if all(figures.get(key) for key in _fields(each)))
    text = " ".join(each.format(**figures) for each in fitting)
    return Told(alarm, entry["level"], title.format(**figures), tied(text))


def _fields(sentence: str) -> list[str]:
    return [field for _, field, _, _ in Formatter().parse(sentence) if field]


def _figure(key: str, text: str, language: Language) -> str | None:
    """By the unit that ends its key. None for a zero, which is no cost and no advice."""
    write = language.notation
    try:
        if key == "hour":
            return write.moment(datetime.fromisoformat(text))
        if key.endswith(("_pln", "_kwh", "_per_h", "_m3")):
            value = Decimal(text)
            form = write.money if key.endswith("_pln") else write.number
            return form(value) if value else None
    except (ValueError, ArithmeticError):
        return None
    return text
