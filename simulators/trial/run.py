"""One trial: lives of the gateway, each with its mishaps, and outages between them."""

import shutil
import sqlite3
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, closing, suppress
from datetime import timedelta
from decimal import Decimal
from pathlib import Path
from random import Random
from typing import Concatenate, ParamSpec, TypeVar

from sqlite_utils import Database

from gateway.feed.commands import TopUp, sign
from gateway.service import Gateway, Options, running
from gateway.settings.site_watch import SiteWatch
from gateway.store.database import FILE_NAME
from gateway.store.worker import Store
from simulators.instant_line import instant_buses
from simulators.trial import checks
from simulators.trial.courier import Courier
from simulators.trial.world import GATEWAY, World
from tariffs.calendar import DAY, HOUR, Period

P = ParamSpec("P")
T = TypeVar("T")

_MINUTE = timedelta(minutes=1)
_LOSS = 0.15


class _FailingStore(Store):
    """While it is failing, each transaction does its work and then does not commit."""

    failing = False

    async def write(
        self, work: Callable[Concatenate[Database, P], T], *args: P.args, **kwargs: P.kwargs
    ) -> T:
        def attempt(db: Database) -> T:
            result = work(db, *args, **kwargs)
            if self.failing:
                raise sqlite3.OperationalError("disk I/O error")
            return result

        return await super().write(attempt)


class Trial:
    def __init__(self, seed: int, folder: Path, length: timedelta) -> None:
        self._chance = Random(seed)
        self._world = World(folder, self._chance)
        self._courier = Courier(folder / "billing.db", self._chance)
        self._end = self._world.start + length
        self._database = folder / "data" / FILE_NAME
        self._old_copy = folder / "old-copy.db"
        self._top_ups: dict[str, Decimal] = {}
        self.story: list[str] = []

    async def run(self) -> list[str]:
        """Returns what is wrong at the end."""
        world = self._world
        async with self._life():
            await self._pass(2 * HOUR)
        while world.clock.now() < self._end:
            await self._outage()
            async with self._life() as gateway:
                for _ in range(self._chance.randint(1, 6)):
                    await self._mishap(gateway)
                    await self._pass(self._some_time(8 * HOUR))
                world.calm_down()
                self._end_of_life(gateway)
        await self._pass(DAY)
        world.publish(late=False)
        world.write_site()
        async with self._life() as gateway:
            await self._pass(27 * HOUR)
            await self._courier.connect(gateway, self._commands(list(self._top_ups)), 0)
            await self._pass(3 * HOUR)
            await self._courier.connect(gateway, [], 0)
            with closing(self._courier.storage) as centre:
                return await checks.mistakes(world, gateway, centre, self._top_ups)

    @asynccontextmanager
    async def _life(self) -> AsyncIterator[Gateway]:
        world = self._world
        options = Options(
            tick=self._chance.choice([20, 60, 60, 120]) * _MINUTE,
            synchronised=lambda: world.synchronised,
            open_bus=instant_buses(world.units),
            uplink=False,
        )
        self._tell(f"start, with a tick of {options.tick}")
        with closing(_FailingStore(self._database.parent)) as store:
            async with running(
                SiteWatch(world.path), store, world.system_clock, options
            ) as gateway:
                await world.clock.wait_for_sleepers(gateway.sleepers)
                yield gateway

    def _end_of_life(self, gateway: Gateway) -> None:
        assert isinstance(gateway.store, _FailingStore)
        gateway.store.failing = self._chance.random() < 0.5
        self._tell("killed" if gateway.store.failing else "stopped")

    async def _outage(self) -> None:
        world, roll = self._world, self._chance.random()
        if roll < 0.1:
            shutil.copy(self._database, self._old_copy)
            self._tell("the database is copied")
        elif roll < 0.14 and self._old_copy.exists():
            shutil.copy(self._old_copy, self._database)
            self._tell("the card forgets all commits since the copy")
        longest = self._chance.choice(
            [_MINUTE, 8 * HOUR, min(self._end - world.clock.now(), 80 * DAY)]
        )
        await self._pass(longest * self._chance.random())
        world.write_site()
        if self._chance.random() < 0.2:
            fault = self._chance.choice(["boot-1970", "boot-last-week"])
            world.system_clock.faults.inject(fault)
            world.synchronised = False
            self._tell(fault)

    async def _mishap(self, gateway: Gateway) -> None:
        world, roll = self._world, self._chance.random()
        if roll < 0.35:
            self._tell(world.spoil_a_meter())
        elif roll < 0.37:
            self._tell(world.exchange_a_meter())
        elif roll < 0.47:
            world.publish()
            world.calm_down()
            self._tell("monthly values come, and the clock is synchronised")
        elif roll < 0.52:
            await self._step_the_clock()
        elif roll < 0.6:
            await self._fail_to_commit(gateway)
        else:
            await self._connect(gateway)

    async def _step_the_clock(self) -> None:
        world = self._world
        step = self._some_time(3 * HOUR) * self._chance.choice([-1, 1])
        lasting, now = self._some_time(6 * HOUR), world.clock.now()
        self._tell(f"the clock is out by {step.total_seconds()} s for {lasting}")
        world.misdated.append(Period(now - DAY, now + DAY))
        world.system_clock.faults.inject("step", lasting=lasting, amount=step.total_seconds())
        await self._pass(lasting + 2 * HOUR)

    async def _fail_to_commit(self, gateway: Gateway) -> None:
        assert isinstance(gateway.store, _FailingStore)
        self._tell("commits fail")
        gateway.store.failing = True
        await self._pass(self._some_time(6 * HOUR))
        with suppress(sqlite3.Error):
            await self._connect(gateway)
        gateway.store.failing = False

    async def _connect(self, gateway: Gateway) -> None:
        if self._chance.random() < 0.5:
            amount_pln = Decimal(self._chance.randrange(100, 15_000)).scaleb(-2)
            self._top_ups[f"payment-{len(self._top_ups)}"] = amount_pln
        self._tell(f"the uplink connects, with {len(self._top_ups)} top-ups made")
        await self._courier.connect(gateway, self._commands(list(self._top_ups)[-3:]), _LOSS)

    def _commands(self, top_ups: list[str]) -> list[bytes]:
        """Signed anew each time, so only their ids show them to be repeats."""
        expires = self._world.clock.now() + 30 * DAY
        commands = (
            TopUp(
                id=id, gateway=GATEWAY, expires=expires, point="flat", amount_pln=self._top_ups[id]
            )
            for id in top_ups
        )
        return [sign(command, self._world.centre_key) for command in commands]

    async def _pass(self, time: timedelta) -> None:
        await self._world.clock.advance(timedelta(seconds=round(time.total_seconds())))

    def _some_time(self, longest: timedelta) -> timedelta:
        return timedelta(seconds=round(longest.total_seconds() ** self._chance.uniform(0.5, 1)))

    def _tell(self, event: str) -> None:
        self.story.append(f"{self._world.clock.now():%Y-%m-%d %H:%M:%S} {event}")
