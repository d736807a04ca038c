"""Who may look at the page, and who may work the valve from it."""

import hmac
import ipaddress
import math
import socket
from collections.abc import Callable, Iterable, Mapping
from urllib.parse import urlsplit

_FREE_GUESSES = 5
_FIRST_WAIT_S, _LONGEST_WAIT_S = 30, 3600
_MOST_GUESSERS = 256
_ANYONE = ""


class TooManyGuesses(Exception):
    def __init__(self, wait_s: int) -> None:
        self.wait_s = wait_s


class Lock:
    """A password or a PIN. After five wrong guesses, each further one doubles a wait."""

    def __init__(self, secret: str, monotonic: Callable[[], float]) -> None:
        self._secret = secret.encode()
        self._monotonic = monotonic
        self._wrong: dict[str, tuple[int, float]] = {}

    def opens(self, guess: str, guesser: str = _ANYONE) -> bool:
        """While the guesser must wait, not even the right one is looked at."""
        if guesser not in self._wrong and len(self._wrong) >= _MOST_GUESSERS:
            guesser = _ANYONE
        count, until = self._wrong.get(guesser, (0, -math.inf))
        now = self._monotonic()
        if now < until:
            raise TooManyGuesses(math.ceil(until - now))
        if hmac.compare_digest(guess.strip().encode(errors="replace"), self._secret):
            self._wrong.pop(guesser, None)
            return True
        count += 1
        doublings = count - _FREE_GUESSES
        wait_s = min(_FIRST_WAIT_S * 2**doublings, _LONGEST_WAIT_S) if doublings >= 0 else 0
        self._wrong[guesser] = count, now + wait_s
        return False

    def token(self, salt: str) -> str:
        """What a browser keeps once it has given the secret. A new secret voids it."""
        return hmac.new(salt.encode(), self._secret, "sha256").hexdigest()


def own_names(listed: Iterable[str]) -> frozenset[str]:
    machine = socket.gethostname()
    names = ("localhost", machine, f"{machine.partition('.')[0]}.local", *listed)
    return frozenset(name.lower().rstrip(".") for name in names)


def is_own_host(host: str, names: frozenset[str]) -> bool:
    """Another site can point its name at this machine, and its scripts would then be at home."""
    try:
        ipaddress.ip_address(host.strip("[]"))
    except ValueError:
        return host.lower().rstrip(".") in names
    return True


def is_cross_site(headers: Mapping[str, str]) -> bool:
    """As the browser tells it. Sec-Fetch-Site comes only over HTTPS and loopback."""
    if "Sec-Fetch-Site" in headers:
        return headers["Sec-Fetch-Site"] not in ("same-origin", "none")
    if "Origin" not in headers:
        return False
    try:
        return urlsplit(headers["Origin"]).netloc.lower() != headers.get("Host", "").lower()
    except ValueError:
        return True
