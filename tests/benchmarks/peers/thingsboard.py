"""Installs and sets up thingsboard-gateway so that it talks to loopback alone."""

import json
import subprocess
import sys

from tests.benchmarks.measuring import WORK

_HOME = WORK / "thingsboard-gateway"
_PINS = ["thingsboard-gateway==3.8.5", "pymodbus==3.9.2", "pyserial==3.5", "pyserial-asyncio==0.6"]
_LAUNCHER = """
from thingsboard_gateway.tb_utility.tb_updater import TBUpdater
TBUpdater.check_for_new_version = lambda self: None  # It has no setting.
from thingsboard_gateway.tb_gateway import main
main()
"""
NO_LIMITS = {"rateLimits": {}, "gatewayRateLimits": {}, "maxInflightMessages": 100}
"""It sends nothing until its request for the session's limits is answered."""


def install():
    if not (done := _HOME / "installed").exists():
        subprocess.run([sys.executable, "-m", "venv", _HOME], check=True)
        subprocess.run([_HOME / "bin/pip", "install", "--quiet", *_PINS], check=True)
        done.touch()


def command(folder, meters, modbus_port, broker_port):
    """It must run with TB_GW_CONFIG_DIR naming the folder."""
    (stock,) = _HOME.glob("lib/*/site-packages/thingsboard_gateway/config")
    gateway = json.loads((stock / "tb_gateway.json").read_text())
    gateway["thingsboard"] |= {
        "host": "127.0.0.1",
        "port": broker_port,
        "remoteConfiguration": False,
        "statistics": {"enable": False},
        "syncDevicesSharedAttributesOnConnect": False,
    }
    gateway["storage"]["type"] = "sqlite"
    gateway["connectors"] = [{"type": "modbus", "name": "modbus", "configuration": "modbus.json"}]
    slaves = [_slave(unit, modbus_port) for unit in range(1, meters + 1)]
    (folder / "tb_gateway.json").write_text(json.dumps(gateway))
    (folder / "modbus.json").write_text(json.dumps({"master": {"slaves": slaves}}))
    (folder / "logs.json").write_text((stock / "logs.json").read_text())
    return [_HOME / "bin/python", "-c", _LAUNCHER]


def _slave(unit, port):
    ten_values = {
        "tag": "${unitId}_${type}_${address}",
        "type": "32uint",
        "functionCode": 3,
        "objectsCount": 2,
        "address": "0-19",
        "maxRegistersPerRequest": 20,
    }
    return {
        "host": "127.0.0.1",
        "port": port,
        "type": "tcp",
        "method": "socket",
        "unitId": unit,
        "deviceName": f"m{unit}",
        "byteOrder": "BIG",
        "wordOrder": "BIG",
        "pollPeriod": 1000,
        "timeseries": [ten_values],
    }
