"""The real service, commands and Modbus connection, with the service killed in between."""

import asyncio
import subprocess
from contextlib import ExitStack
from decimal import Decimal as D

from gateway import status_socket
from gateway.clock import SystemClock
from simulators.meter import SimulatedMeter
from simulators.modbus_devices import Corrector
from simulators.port import serve_modbus
from tests.conftest import GASGATE, gasgate
from tests.gateway.accounting.prepaid.flat import M3, MONTHLY, TERMS, grosze

SITE = f"""
[gateway]
id = "block"
trust_clock = true
[meters.m]
bus = "yard"
profile = "gasgate-corrector"
address = 1
poll = "200ms"
max_m3_per_h = 100000
[points.flat]
meters = ["m"]
monthly = "monthly.csv"
terms = [{TERMS}]
[points.flat.prepaid]
protected = {{ hours = [], days = [], holidays = false }}
valve = {{ bus = "yard", address = 1, coil = 0, position_input = 0, warning = "0s" }}
"""


async def test_a_killed_service_keeps_its_balance_and_its_valve(tmp_path):
    clock, site = SystemClock(), tmp_path / "site.toml"
    unit = Corrector(meter := SimulatedMeter(clock, lambda _: D(3600)))
    unit.add_valve(0)
    meter.throttle(D(0))
    opening_m3 = meter.index_at(clock.now())

    async def command(*arguments):
        return await asyncio.to_thread(gasgate, *arguments, site, "--point", "flat")

    async def state_when(is_so):
        async with asyncio.timeout(120):
            while True:
                status = await asyncio.to_thread(status_socket.ask, tmp_path / "data")
                point = status and status.points["flat"]
                if point and point.checked and is_so(point):
                    return point.prepaid
                await asyncio.sleep(0.1)

    def is_still(point):
        return point.prepaid.valve != "open" and point.total_m3 == meter.index_at(clock.now())

    def start():
        service = stack.enter_context(subprocess.Popen([*GASGATE, "run", site]))
        stack.callback(service.kill)
        return service

    async with serve_modbus({1: unit}, tcp=0) as port:
        (tmp_path / "monthly.csv").write_text(MONTHLY)
        site.write_text(SITE + port.toml("yard"))
        with ExitStack() as stack:
            await command("topup", "--amount", 5, "--id", "a", "--factor", "11.2")
            service = start()
            await state_when(lambda point: point.balance_pln == 5)
            meter.throttle(D(1))
            closed = await state_when(lambda point: not unit.coils[0] and is_still(point))
            spent_pln = (meter.index_at(clock.now()) - opening_m3) * M3
            assert (closed.valve, closed.balance_pln) == ("closed", grosze(5 - spent_pln))

            service.kill()
            service.wait()
            await command("topup", "--amount", 5000, "--id", "b", "--factor", "11.2")
            unheard = await command("prepaid", "confirm-valve", "--yes", "--wait", 1)
            assert (unheard.returncode, "withdrawn" in unheard.stderr) == (1, True)

            start()
            armed = await state_when(is_still)
            assert (armed.valve, armed.balance_pln) == ("armed", grosze(5005 - spent_pln))
            assert not unit.coils[0]
            opened = await command("prepaid", "confirm-valve", "--yes", "--wait", 60)
            assert (opened.returncode, unit.coils[0]) == (0, True)
