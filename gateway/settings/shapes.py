"""Plain tables turned into Structs, with every mistake reported at its key.

msgspec stops at the first mistake and cannot suggest a key, so this walks its type descriptions
and leaves only the single values to it.
"""

import difflib
from collections.abc import Iterable
from typing import Any, TypeVar, overload

import msgspec
from msgspec import inspect

from gateway.errors import InputError
from gateway.settings import scalars

T = TypeVar("T")

_WRONG: Any = object()
_MOST_MISTAKES = 50
_Sequence = inspect.ListType | inspect.VarTupleType | inspect.SetType | inspect.FrozenSetType
_COLLECT: dict[type, Any] = {
    inspect.ListType: list,
    inspect.VarTupleType: tuple,
    inspect.SetType: set,
    inspect.FrozenSetType: frozenset,
}


@overload
def shape(tables: object, kind: type[T], source: object, place: str = "") -> T: ...
@overload
def shape(tables: object, kind: Any, source: object, place: str = "") -> Any: ...
def shape(tables: object, kind: Any, source: object, place: str = "") -> Any:
    """`source` names the file in messages, and `place` the key at which `tables` stands."""
    walk = _Walk()
    result = walk.value(tables, inspect.type_info(kind), place)
    if walk.mistakes:
        raise InputError(*(f"{source}: {mistake}" for mistake in walk.mistakes[:_MOST_MISTAKES]))
    return result


def suggest(word: str, known: Iterable[str]) -> str:
    """The cure for a name that is not known."""
    names = sorted(known)
    if nearest := difflib.get_close_matches(word.lower(), names, n=1, cutoff=0.55):
        return f'Did you mean "{nearest[0]}"?'
    return f"Known: {', '.join(names)}." if names else "None is defined."


class _Walk:
    def __init__(self) -> None:
        self.mistakes: list[str] = []

    def wrong(self, place: str, message: str) -> Any:
        self.mistakes.append(f"{place}: {message}" if place else message)
        return _WRONG

    def unexpected(self, value: object, kind: inspect.Type, place: str) -> Any:
        message = f"expected {scalars.expected(kind)}, not {scalars.show(value)}."
        if isinstance(value, str) and _needs_no_quotes(value, kind):
            message += " Leave out the quotes."
        return self.wrong(place, message)

    def value(self, value: Any, kind: inspect.Type, place: str) -> Any:
        if isinstance(kind, inspect.Metadata):
            return self.value(value, kind.type, place)
        if isinstance(kind, inspect.UnionType):
            return self.union(value, kind, place)
        if isinstance(kind, inspect.StructType) and isinstance(value, dict):
            return self.struct(value, kind, place)
        if isinstance(kind, inspect.DictType) and isinstance(value, dict):
            return self.mapping(value, kind, place)
        if isinstance(kind, _Sequence | inspect.TupleType) and isinstance(value, list):
            return self.sequence(value, kind, place)
        try:
            return scalars.convert(value, kind)
        except scalars.Unexpected:
            return self.unexpected(value, kind, place)
        except ValueError as error:
            return self.wrong(place, str(error))

    def union(self, value: Any, union: inspect.UnionType, place: str) -> Any:
        if value is None and union.includes_none:
            return None
        kinds = [kind for kind in union.types if not isinstance(kind, inspect.NoneType)]
        structs = [kind for kind in kinds if isinstance(kind, inspect.StructType)]
        if len(kinds) == 1:
            return self.value(value, kinds[0], place)
        if structs and isinstance(value, dict):
            return self.tagged(value, structs, place)
        for kind in kinds:
            attempt = _Walk()
            result = attempt.value(value, kind, place)
            if not attempt.mistakes:
                return result
            if isinstance(value, list) and isinstance(kind, _Sequence):
                return self.value(value, kind, place)
        return self.unexpected(value, union, place)

    def tagged(self, table: dict[str, Any], structs: list[inspect.StructType], place: str) -> Any:
        key = structs[0].tag_field
        if key is None or len(structs) == 1:
            return self.struct(table, structs[0], place)
        by_tag = {str(struct.tag): struct for struct in structs}
        if key not in table:
            return self.wrong(place, f'"{key}" is missing: one of {", ".join(by_tag)}.')
        tag = str(table[key])
        if tag not in by_tag:
            message = f"{scalars.show(table[key])} is not known. {suggest(tag, by_tag)}"
            return self.wrong(_join(place, key), message)
        return self.struct(table, by_tag[tag], place)

    def struct(self, table: dict[str, Any], kind: inspect.StructType, place: str) -> Any:
        before = len(self.mistakes)
        fields = {field.encode_name: field for field in kind.fields}
        values = {}
        for key, value in table.items():
            if key in fields:
                values[fields[key].name] = self.value(value, fields[key].type, _join(place, key))
            elif key != kind.tag_field:
                self.wrong(_join(place, key), f"unknown key. {suggest(key, fields)}")
            elif value != kind.tag:
                self.wrong(_join(place, key), f'expected "{kind.tag}", not {scalars.show(value)}.')
        for key, field in fields.items():
            if field.required and key not in table:
                self.wrong(place, f'"{key}" is missing: expected {scalars.expected(field.type)}.')
        if len(self.mistakes) > before:
            return _WRONG
        try:
            return kind.cls(**values)
        except (ValueError, msgspec.ValidationError) as error:
            return self.wrong(place, str(error))

    def mapping(self, table: dict[str, Any], kind: inspect.DictType, place: str) -> Any:
        if len(table) < (kind.min_length or 0):
            return self.wrong(place, "is empty. Add at least one entry.")
        result = {}
        for key, value in table.items():
            here = _join(place, key)
            # TOML's keys are always text, even those that stand for numbers.
            is_number = isinstance(kind.key_type, inspect.IntType) and str(key).isdecimal()
            name = self.value(int(key) if is_number else key, kind.key_type, here)
            result[name] = self.value(value, kind.value_type, here)
        return result

    def sequence(self, items: list[Any], kind: _Sequence | inspect.TupleType, place: str) -> Any:
        if isinstance(kind, inspect.TupleType):
            kinds = kind.item_types
            least = most = len(kinds)
        else:
            kinds = (kind.item_type,) * len(items)
            least, most = kind.min_length or 0, kind.max_length or len(items)
        if not least <= len(items) <= most:
            bound = f"at least {least}" if len(items) < least else f"at most {most}"
            return self.wrong(place, f"has {len(items)} entries. Give {bound}.")
        return _COLLECT.get(type(kind), tuple)(
            self.value(item, item_kind, f"{place}[{number}]")
            for number, (item, item_kind) in enumerate(zip(items, kinds, strict=True))
        )


def _needs_no_quotes(text: str, kind: inspect.Type) -> bool:
    try:
        scalars.convert(msgspec.json.decode(text, type=int | bool), kind)
    except (ValueError, msgspec.DecodeError, scalars.Unexpected):
        return False
    return True


def _join(place: str, key: str) -> str:
    return f"{place}.{key}" if place else key
