"""A week at the demo's site, and what the people around it do."""

import asyncio
import textwrap
from contextlib import suppress
from datetime import datetime, timedelta
from decimal import Decimal

import click

from gateway.errors import Failure
from gateway.feed.commands import TopUp, sign
from gateway.store import outbox
from simulators.demo import site
from simulators.demo.stage import Stage
from tariffs.calendar import DAY, HOUR

_STEP = timedelta(minutes=10)
_RUSH_STEP = timedelta(minutes=2)
_RUSH_SHARE = 0.15
"""Of the demo's time, spent on the hour of the overrun."""
_PAYS_AFTER = 3 * HOUR
_PATIENCE_S = 30
_STAY_STEP = timedelta(seconds=10)


class Story:
    def __init__(self, stage: Stage, seconds: float) -> None:
        self._stage = stage
        self._seconds = seconds
        self._payments = 0
        self._low_since: datetime | None = None

    def introduce(self) -> None:
        stage = self._stage
        text = (
            "A simulated bakery and a prepaid flat are read over Modbus by the real gateway. "
            "The lines below are what a billing system receives from it, on a fast clock."
        )
        click.echo(textwrap.fill(text, 80))
        click.echo(f"\n  Status page  {stage.page_url}\n  Broker       {stage.broker_url}")
        click.echo(f"  Site file    {stage.gateway.site.path}\n")

    async def play(self) -> None:
        say = self._stage.narrator.say
        pace = self._seconds * (1 - _RUSH_SHARE) / ((site.END - site.START) / _STEP)
        await self._pass(site.RUSH, _STEP, pace)
        say("", "The bakery will light a spare oven. It has booked 600 kWh/h.")
        await self._pass(site.RUSH + HOUR, _RUSH_STEP, self._seconds * _RUSH_SHARE / 30)
        await self._pass(site.JANUARY_IS_PUBLISHED, _STEP, pace)
        say("", "The operator publishes January's heat of combustion.")
        site.publish_january(self._stage.gateway.site.path.parent)
        await self._pass(site.END, _STEP, pace)

    async def stay(self) -> None:
        """Ten times as fast as life, until it is cancelled."""
        self._stage.narrator.quiet = True
        click.echo(f"\nThe page stays up at {self._stage.page_url} until Ctrl-C.")
        await self._pass(site.END + 300 * DAY, _STAY_STEP, 1)

    async def _pass(self, until: datetime, step: timedelta, pace_s: float) -> None:
        clock, loop = self._stage.clock, asyncio.get_running_loop()
        due = loop.time()
        while clock.now() < until:
            await clock.advance(min(step, until - clock.now()))
            await self._delivered()
            await self._pay_if_low()
            due += pace_s
            await asyncio.sleep(due - loop.time())

    async def _pay_if_low(self) -> None:
        now = self._stage.clock.now()
        is_low = "low-credit" in self._stage.narrator.alarms
        self._low_since = (self._low_since or now) if is_low else None
        if self._low_since and now - self._low_since >= _PAYS_AFTER:
            await self._top_up(Decimal("200.00"))

    async def _top_up(self, amount_pln: Decimal) -> None:
        stage = self._stage
        self._payments += 1
        self._low_since = None
        stage.narrator.say("", f"The tenant pays {amount_pln} zł, and the centre sends it on.")
        command = TopUp(
            id=f"payment-{self._payments}",
            gateway=stage.gateway.site.file.gateway.id,
            expires=stage.clock.now() + 7 * DAY,
            point="flat",
            amount_pln=amount_pln,
        )
        await stage.receiver.send(sign(command, stage.centre_key))
        with suppress(TimeoutError):  # The receiver then repeats it.
            async with asyncio.timeout(_PATIENCE_S):
                while stage.narrator.counts["command-result"] < self._payments:
                    await asyncio.sleep(0.005)

    async def _delivered(self) -> None:
        """The clock waits for the feed, so that each line shows the time of what it tells."""
        stream = await self._stage.gateway.store.read(outbox.read_stream)
        try:
            async with asyncio.timeout(_PATIENCE_S):
                while stream and self._stage.narrator.counts.total() < stream.last_seq:
                    await asyncio.sleep(0.002)
        except TimeoutError:
            raise Failure(
                f"records do not get through {self._stage.broker_url}. The broker must let the "
                "demo publish and subscribe under gasgate/v1/."
            ) from None
