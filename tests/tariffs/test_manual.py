from pathlib import Path

import pytest
from msgspec import json

from tariffs.contract import Contract
from tariffs.tariff import Tariff

MANUAL = (Path(__file__).parents[2] / "docs/tariffs.md").read_text(encoding="utf-8")


@pytest.mark.parametrize("table", [Contract, Tariff])
def test_the_manual_names_every_key_and_kind_of_event(table):
    names = set()
    for schema in json.schema(table)["$defs"].values():
        names |= {*schema["properties"], *schema["properties"].get("kind", {}).get("enum", ())}
    forms = ("`{}`", "`{}.NAME`", "`[[{}]]`", "{} = ")
    assert {name for name in names if not any(f.format(name) in MANUAL for f in forms)} == set()
