"""Tells what the billing system receives, a line for each thing that a person would notice."""

import textwrap
from collections import Counter
from datetime import date
from decimal import Decimal

import click
import msgspec

from gateway.cli.statement_table import print_statement
from gateway.clock import Clock
from gateway.records import StatementRecord
from gateway.store.chain import Fields
from simulators.demo.site import START
from tariffs.calendar import gas_day, local

_WIDTH = 80
_COLOURS = {"overrun": "red", "no-credit": "red"}


class Narrator:
    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self.counts: Counter[str] = Counter()
        self.alarms: set[str] = set()
        self.statement: StatementRecord | None = None
        self.quiet = False

    def say(self, who: str, text: str, colour: str | None = None) -> None:
        if not self.quiet:
            lead = f"{local(self._clock.now()):%d %b %H:%M}  {who:<8}"
            lines = textwrap.wrap(text, _WIDTH - len(lead))
            body = click.style(f"\n{' ' * len(lead)}".join(lines), fg=colour)
            click.echo(click.style(lead, dim=True) + body)

    def hear(self, _gateway: str, record: Fields) -> None:
        kind, point = record["kind"], record.get("point") or "site"
        self.counts[kind] += 1
        if kind == "day" and record["revision"] == 1:
            self._day(point, record)
        elif kind == "alarm":
            self._alarm(point, record)
        elif kind == "ledger" and record["entry"] == "top-up":
            amounts = f"{record['amount_pln']} zł. The balance is {_grosze(record['balance_pln'])}"
            self.say(point, f"Topped up by {amounts} zł.", "green")
        elif kind == "statement" and point == "bakery":
            self.statement = msgspec.convert(record, StatementRecord)
            why = f", as {record['reason']}" if record.get("reason") else ""
            text = f"January's statement is {record['status']}: {record['gross_pln']} zł{why}."
            self.say(point, text, "cyan")

    def summary(self) -> None:
        if self.statement:
            click.echo()
            print_statement(self.statement)
        counts = self.counts
        text = (
            f"The billing receiver checked and stored {counts.total()} signed records: "
            f"{counts['hour']} hours, {counts['day']} gas days and their revisions, "
            f"{counts['statement']} statements, {counts['ledger']} ledger entries and "
            f"{counts['alarm']} alarm changes."
        )
        click.echo("\n" + textwrap.fill(text, _WIDTH))

    def _day(self, point: str, record: Fields) -> None:
        day = date.fromisoformat(record["date"])
        amounts = f"{record['volume_m3']} m³, {record['energy_kwh']} kWh"
        if day >= gas_day(START):
            self.say(point, f"Gas day {day:%d %b} closed: {amounts}.")
        elif (gas_day(START) - day).days == 1:
            self.say(point, f"{day.day} earlier gas days came from the corrector's archive.")

    def _alarm(self, point: str, record: Fields) -> None:
        name = record["name"]
        if record["active"]:
            self.alarms.add(name)
            self.say(point, f"{name}: {record['message']}", _COLOURS.get(name, "yellow"))
        else:
            self.alarms.discard(name)


def _grosze(amount: str) -> str:
    return f"{Decimal(amount):.2f}"
