"""The iec62056-21 library, as an independent client, reads the simulated Elster device."""

import asyncio
from decimal import Decimal

import pytest
from iec62056_21 import lis200
from iec62056_21.client import Iec6205621Client

from drivers.line_settings import split_host
from simulators.port import serve
from tests.drivers.lis200.rig import HOUR, NOW, elster


async def with_client(unit, talk):
    def run(place):
        client = Iec6205621Client.with_tcp_transport(
            split_host(place), "1", error_parser_class=lis200.Lis200ErrorParser
        )
        client.connect()
        try:
            return talk(client)
        finally:
            client.disconnect()

    async with serve(unit.connect, tcp=True) as port:
        return await asyncio.to_thread(run, port.settings.tcp)


async def test_the_library_unlocks_and_reads_a_value():
    def talk(client):
        client.access_programming_mode()
        with pytest.raises(lis200.NoReadAuthorizationError):
            client.read_single_value("2:302.0")
        client.write_single_value("4:171.0", "4711")
        return client.identification, client.read_single_value("2:302.0")

    unit = elster(key="4711")
    model, answer = await with_client(unit, talk)
    assert model.endswith("K280")  # The library drops an identification's first letter.
    assert (Decimal(answer.value), answer.unit) == (unit.meter.index_at(NOW), "m3")


async def test_the_library_reads_the_archive_in_blocks():
    def talk(client):
        def ask(**options):
            client.transport.send(lis200.ArchiveReadoutCommand(3, **options).to_bytes())
            return client.read_response()

        client.access_programming_mode()
        sources, units = ask(attribute="4"), ask(attribute="3")
        limits = {"start": "2026-01-13,12:00:00", "end": "2026-01-14,03:00:00", "position": 3}
        values = ask(**limits, partial_blocks=True, rows_per_block=4)
        client.send_break()
        return lis200.ArchiveReadout(values, sources, units, 3, 3600).data

    unit = elster()
    totals = {p.timestamp: p for p in await with_client(unit, talk) if p.address == "2:0302"}
    first, last = min(totals), max(totals)
    assert last - first == 15 * HOUR
    for end in (first, last):
        assert (Decimal(totals[end].value), totals[end].unit) == (unit.meter.index_at(end), "m3")


async def test_the_library_takes_a_standard_readout():
    answer = await with_client(elster(), lambda client: client.standard_readout())
    assert {each.address: each.value for each in answer.data}["1:180.0"] == "1234567"
