"""The floor: it polls, decodes and publishes, and checks and stores nothing."""

import asyncio
import json
import sys
import time

import paho.mqtt.client as paho
from pymodbus.client import AsyncModbusTcpClient


async def main(meters, modbus_port, broker_port):
    mqtt = paho.Client(paho.CallbackAPIVersion.VERSION2)
    mqtt.connect("127.0.0.1", broker_port)
    mqtt.loop_start()
    modbus = AsyncModbusTcpClient("127.0.0.1", port=modbus_port)
    await modbus.connect()
    while True:
        for unit in range(1, meters + 1):
            reply = await modbus.read_holding_registers(0, count=20, device_id=unit)
            numbers = modbus.convert_from_registers(reply.registers, modbus.DATATYPE.UINT32)
            values = {f"value_{place}": number for place, number in enumerate(numbers)}
            mqtt.publish(f"bare/{unit}/state", json.dumps({"at": time.time()} | values))
        await asyncio.sleep(1 - time.time() % 1)


if __name__ == "__main__":
    asyncio.run(main(*map(int, sys.argv[1:])))
