from contextlib import AsyncExitStack
from datetime import UTC, datetime
from decimal import Decimal

import pytest

from gateway.accounting.prepaid import codes, credit
from gateway.web.server import serving
from tests.gateway.rig import HOUR, TERMS
from tests.gateway.web.visitor import Visitor

DECEMBER = datetime(2025, 12, 1, 5, tzinfo=UTC)
COIL, PIN, PASSWORD = 3, "2468", "zażółć gęślą"
WITH_PIN, WITH_PASSWORD = 'valve_pin_file = "pin"', 'password_file = "password"'
_KEY = bytes(32)
_FLAT = f"""
[[points.plant.terms]]
from = 2026-01-01
network = {{ tariff = "gen-operator-2025", group = "W-0" }}
sale = {{ price_gr_per_kwh = 20.003 }}
[points.plant.prepaid]
emergency_credit_pln = 10
code_key_file = "code.key"
valve = {{ bus = "yard", address = 1, coil = {COIL} }}
"""


def code(amount_pln, serial=1, point="plant"):
    return codes.make_code(_KEY, "rig", point, codes.Code(serial, Decimal(amount_pln)))


class Stage:
    """The rig with its page served on a free port. Each way of opening it gives a visitor."""

    def __init__(self, rig, stack):
        self.rig = rig
        self.stack = stack
        (rig.folder / "pin").write_text(f"{PIN}\n")
        (rig.folder / "password").write_text(f"{PASSWORD}\r\n", "utf-8-sig")
        (rig.folder / "code.key").write_text(codes.key_text(_KEY))

    async def open(self, point=TERMS, web="", more="", port=0):
        self.rig.write_site(point, f'{more}\n[web]\nlisten = "127.0.0.1:{port}"\n{web}\n')
        await self.rig.start()
        return await self.serve()

    async def serve(self):
        self.url = await self.stack.enter_async_context(serving(self.rig.gateway))
        return Visitor(self.url)

    async def plant(self, flow=30, since=None, **options):
        """Under a capacity of 700 kWh/h, at 11.25 kWh/m³. It is 10:20 on 14 January 2026."""
        self.unit = self.rig.add_meter(flow, start=since, step=HOUR)
        visitor = await self.open(**options)
        await self.rig.run(minutes=20)
        return visitor

    async def flat(self, paid_pln=None, web=WITH_PIN):
        """At 6 m³/h, 5 zł run out in twelve minutes, and the valve closes ten minutes later."""
        self.unit = self.rig.add_meter(6, profile="polled-only.toml")
        self.unit.add_valve(COIL)
        visitor = await self.open(_FLAT, web)
        if paid_pln:
            await self.pay(paid_pln, "first")
        return visitor

    async def cut_off(self, web=WITH_PIN):
        visitor = await self.flat(5, web)
        await self.rig.run(minutes=25)
        assert not self.unit.coils[COIL]
        return visitor

    async def pay(self, amount_pln, id, **options):
        gateway = self.rig.gateway
        payment = gateway.site, "plant", id, Decimal(amount_pln), gateway.time.now()
        await gateway.store.write(credit.top_up, *payment, **options)
        await gateway.reconsider_point("plant")

    def payments(self):
        entries = self.rig.records("ledger")
        return [each["amount_pln"] for each in entries if each["entry"] == "top-up"]


@pytest.fixture
async def stage(rig):
    async with AsyncExitStack() as stack:
        yield Stage(rig, stack)
