"""TLS, passwords and the shipped broker settings, on a real Mosquitto."""

import asyncio
import getpass
import ipaddress
import logging
import shutil
import subprocess
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from gateway.errors import InputError
from gateway.feed import credentials
from gateway.feed.link import LinkError, Session, connect
from gateway.receiver.service import Receiver, ReceiverOptions
from gateway.settings.mqtt import BrokerSettings
from simulators.broker import free_port
from simulators.clock import SteppedClock
from tests.brokers import Broker, eventually, is_listening, wait_until
from tests.conftest import need_program
from tests.gateway.feed.rig import GATEWAY, QUICKLY, ROOT, START, add_hours, running, top_up, uplink

DEPLOY = Path(__file__).parents[3] / "deploy" / "mosquitto"
PASSWORD = "zażółć sekret"


def issue(folder, name, authority=None):
    """Writes NAME.crt and NAME.key. With no authority, it is one."""
    key = ec.generate_private_key(ec.SECP256R1())
    subject = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, name)])
    issuer, signer = authority or (subject, key)
    now, signs = datetime.now(UTC), authority is None
    builder = x509.CertificateBuilder(
        issuer, subject, key.public_key(), x509.random_serial_number()
    )
    builder = builder.not_valid_before(now - timedelta(1)).not_valid_after(now + timedelta(1))
    for extension, critical in (
        (x509.BasicConstraints(ca=signs, path_length=None), True),
        (x509.KeyUsage(True, False, False, False, False, signs, signs, False, False), True),
        (x509.SubjectKeyIdentifier.from_public_key(key.public_key()), False),
        (x509.AuthorityKeyIdentifier.from_issuer_public_key(signer.public_key()), False),
        (x509.SubjectAlternativeName([x509.IPAddress(ipaddress.ip_address("127.0.0.1"))]), False),
    ):
        builder = builder.add_extension(extension, critical)
    pem, form = serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8
    (folder / f"{name}.crt").write_bytes(builder.sign(signer, hashes.SHA256()).public_bytes(pem))
    (folder / f"{name}.key").write_bytes(key.private_bytes(pem, form, serialization.NoEncryption()))
    return subject, key


class Deployed(Broker):
    """deploy/mosquitto as it is shipped, but for its folders and its ports."""

    def __init__(self, folder):
        need_program("mosquitto")
        super().__init__(folder)
        self.folder, self.centre_port = folder, free_port()
        gateways, centre = issue(folder, "gateways-ca"), issue(folder, "centre-ca")
        for name in (GATEWAY, "bakery-02"):
            issue(folder, name, gateways)
        for name in ("broker", "billing", "viewer"):
            issue(folder, name, centre)
        for acl in DEPLOY.glob("*.acl"):
            shutil.copy(acl, folder)
        text = (DEPLOY / "gasgate.conf").read_text()
        for shipped, here in {
            "/etc/mosquitto/gasgate": folder,
            "/var/lib/mosquitto": folder,
            "listener 8883\n": f"listener {self.port} 127.0.0.1\n",
            "listener 8884\n": f"listener {self.centre_port} 127.0.0.1\n",
        }.items():
            assert shipped in text
            text = text.replace(shipped, str(here))
        self.config.write_text(f"user {getpass.getuser()}\n{text}")

    def access(self, name, **changes):
        port = self.centre_port if name in ("billing", "viewer") else self.port
        return {
            "url": f"mqtts://127.0.0.1:{port}",
            "ca_file": str(self.folder / "centre-ca.crt"),
            "certificate_file": str(self.folder / f"{name}.crt"),
            "key_file": str(self.folder / f"{name}.key"),
        } | changes


@pytest.fixture(scope="module")
def deployed(tmp_path_factory):
    with Deployed(tmp_path_factory.mktemp("broker")) as broker:
        wait_until(lambda: is_listening(broker.centre_port))
        yield broker


def client(settings, heard=None):
    def hear(topic, payload, retained):
        if heard is not None and not retained:
            heard.append(topic)

    name = Path(settings["certificate_file"] or "nobody").stem
    session = Session(client_id=name, subscriptions=["#"], on_message=hear, largest_message=10**6)
    return connect(BrokerSettings(**settings), session)


@pytest.mark.parametrize("protocol", ["3.1.1", "5"])
async def test_the_whole_feed_runs_on_the_shipped_settings(
    tmp_path, deployed, store, site, protocol
):
    told, seen = [], []
    centre = Receiver(
        BrokerSettings(**deployed.access("billing", protocol=protocol)),
        str(tmp_path / "billing.db"),
        SteppedClock(START),
        lambda _, record: told.append(record),
        ReceiverOptions(share="billing", repeat_commands=QUICKLY),
    )
    await store.write(add_hours, 900)
    access = deployed.access(GATEWAY, protocol=protocol, home_assistant=True)
    async with running(centre), client(deployed.access("viewer"), seen):
        await centre.connected.wait()
        async with uplink(store, site=site, **access) as feed:
            feed.publish_state("flat", {})
            feed.publish_alarms("flat", {})
            await centre.send(top_up())
            await eventually(lambda: len(told) == 902 and feed.status.backlog == 0)
            await eventually(lambda: {"status", "state", "alarms", "config"} == leaves(seen))
    assert told[-1]["outcome"] == "applied"


def leaves(topics):
    return {topic.rpartition("/")[2] for topic in topics}


async def test_the_acl_keeps_each_gateway_to_its_own_topics(deployed):
    other, centre_hears, gateway_hears = "gasgate/v1/bakery-02", [], []
    async with (
        client(deployed.access("billing"), centre_hears) as centre,
        client(deployed.access("bakery-02", protocol="5"), gateway_hears) as gateway,
    ):
        closed = [f"{ROOT}/records", f"{ROOT}/commands", f"{other}/receipts", f"{other}/commands"]
        taken = [gateway.deliver(topic, b"{}") for topic in [*closed, f"{other}/records"]]
        assert await asyncio.gather(*taken) == [False] * 4 + [True]
        await eventually(lambda: centre_hears)
        assert centre_hears == [f"{other}/records"]
        for topic in (f"{ROOT}/commands", f"{ROOT}/receipts", f"{other}/commands"):
            await centre.deliver(topic, b"{}")
        await eventually(lambda: gateway_hears)
    assert gateway_hears == [f"{other}/commands"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda at: {"ca_file": str(at.folder / "gateways-ca.crt")}, "certificate verify failed"),
        (lambda at: {"ca_file": None}, "certificate verify failed"),
        (lambda at: {"url": f"mqtts://localhost:{at.port}"}, "Hostname mismatch"),
        (lambda at: {"certificate_file": None, "key_file": None}, "."),
        (lambda at: {"url": f"mqtts://127.0.0.1:{at.centre_port}"}, "."),
    ],
    ids=[
        "other authority",
        "system's authorities",
        "other name",
        "no certificate",
        "centre's port",
    ],
)
async def test_a_wrong_certificate_on_either_side_gives_no_connection(deployed, change, message):
    with pytest.raises(LinkError, match=message):
        async with client(deployed.access(GATEWAY, **change(deployed))):
            pass


@pytest.mark.parametrize("source", ["password_file", "password_env"])
async def test_a_password_is_read_at_each_attempt_and_never_logged(
    tmp_path, store, monkeypatch, caplog, source
):
    caplog.set_level(logging.DEBUG)
    passwords, file = tmp_path / "passwords", tmp_path / "password.txt"
    subprocess.run(
        [need_program("mosquitto_passwd"), "-c", "-b", passwords, "me", PASSWORD], check=True
    )

    def keep(password):
        file.write_text(f"{password}\r\n", "utf-8-sig")
        monkeypatch.setenv("OURS", password)

    keep("old sekret")
    where = {source: str(file) if source == "password_file" else "OURS"}
    with Broker(tmp_path, f"password_file {passwords}") as broker:
        async with uplink(store, broker.url, username="me", **where) as feed:
            await eventually(lambda: "authorized" in (feed.status.problem or ""))
            keep(PASSWORD)
            await eventually(lambda: feed.status.connected)
    assert "authorized" in caplog.text and "sekret" not in caplog.text


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"ca_file": "none.crt"}, "no such file"),
        ({"ca_file": "broker.key"}, "holds no certificate"),
        ({"key_file": "broker.key"}, "its own unencrypted private key"),
    ],
)
def test_a_wrong_certificate_file_is_named(deployed, change, message):
    with pytest.raises(InputError, match=message):
        credentials.check(
            BrokerSettings(**deployed.access(GATEWAY, **change)).located(deployed.folder)
        )
