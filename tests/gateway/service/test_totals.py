from decimal import Decimal

from tests.gateway.rig import HOUR, START


async def test_a_steady_flow_gives_measured_hours_from_the_archive(rig):
    rig.add_meter(30, start=START - 3 * HOUR)
    await rig.start()
    await rig.run(hours=2, minutes=5)
    assert rig.volumes() == [Decimal(30)] * 5
    assert {(each["quality"], each["revision"]) for each in rig.hours()} == {("measured", 1)}
    assert rig.alarms() == {}
    print(rig.state())
