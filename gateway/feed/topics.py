"""The feed's topics. A name is always one level of a topic, whatever characters it holds."""

import re
from urllib.parse import quote, unquote

ROOT = "gasgate/v1"
INWARD = ("receipts", "commands", "recovery")

_NOT_FOR_TOPICS = re.compile(r"[^\w.\-]")


def level(name: str) -> str:
    return _NOT_FOR_TOPICS.sub(lambda found: quote(found[0], safe=""), name)


def of_gateway(gateway: str, leaf: str) -> str:
    return f"{ROOT}/{level(gateway)}/{leaf}"


def of_point(gateway: str, point: str | None, leaf: str) -> str:
    return of_gateway(gateway, leaf if point is None else f"points/{level(point)}/{leaf}")


def of_all_gateways(leaf: str) -> str:
    return f"{ROOT}/+/{leaf}"


def split(topic: str) -> tuple[str, str]:
    """The gateway and the rest."""
    gateway, _, leaf = topic.removeprefix(f"{ROOT}/").partition("/")
    return unquote(gateway), leaf
