import csv
import json
import tomllib
from datetime import UTC, date, datetime
from decimal import Decimal

import msgspec

from tariffs.contract import Contract
from tariffs.library import Library
from tariffs.monthly import MonthlyValue
from tariffs.rating import Pricing
from tariffs.usage import Index, Usage
from tests.tariffs.points import bill, instants, span


def rows(path):
    return list(csv.reader(path.read_text().splitlines()))[1:]


def test_every_worked_bill_comes_out_to_the_grosz(shared):
    cases = shared / "cases"
    points = tomllib.loads((cases / "site.toml").read_text(), parse_float=Decimal)["points"]
    expected = json.loads((cases / "expected.json").read_text())
    usages = {}
    assert len(expected) >= 37
    for case in expected:
        table = instants(points[case["point"]])
        monthly = [
            MonthlyValue(
                date.fromisoformat(f"{m}-01"), Decimal(v), date.fromisoformat(p), Decimal(r)
            )
            for m, v, p, r in rows(cases / table.pop("monthly"))
        ]
        if (name := case.pop("readings")) not in usages:
            indexes = [
                Index(datetime.fromisoformat(time).astimezone(UTC), Decimal(index))
                for time, index in rows(cases / name)
            ]
            usages[name] = Usage({"meter": indexes})
        pricing = Pricing(case["point"], msgspec.convert(table, Contract), Library(), monthly)

        statement = bill(pricing, usages[name], span(case["from"], case["until"]))

        encoded = json.loads(msgspec.json.encode(statement))
        assert {key: encoded[key] for key in case} == case
        assert (statement.status, statement.use) == ("final", "actual"), case["point"]
