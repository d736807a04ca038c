"""Commands from the centre, their signatures and their answers. Field names are a contract."""

import hashlib
from datetime import date, datetime
from decimal import Decimal
from typing import Annotated, Any, Literal

import msgspec
from msgspec import Meta, Struct, field

from gateway.feed.messages import Refused, parse
from gateway.records import Record
from gateway.settings.site_file import MeterExchange
from gateway.store import chain, keys
from tariffs.contract import Booking, Terms
from tariffs.events import Event
from tariffs.monthly import LEAST_KWH, LEAST_PRICE, MOST_KWH, MOST_PRICE
from tariffs.table import Table

LARGEST = 256 * 1024

Name = Annotated[str, Meta(min_length=1, max_length=64)]
Reason = Annotated[str, Meta(min_length=1, max_length=200)]
Outcome = Literal["applied", "duplicate", "refused"]


class Command(Table, frozen=True, kw_only=True, tag_field="kind"):
    id: Name
    gateway: Name
    expires: datetime
    issued: Annotated[
        datetime | None, Meta(description="Orders changes to the site, however they arrive.")
    ] = None

    def __post_init__(self) -> None:
        if not self.id.isprintable():
            raise ValueError("the id holds a character that cannot be printed")


class Payment(Command, frozen=True, kw_only=True):
    point: Name
    amount_pln: Decimal

    def __post_init__(self) -> None:
        super().__post_init__()
        if not 0 < abs(self.amount_pln) < 10**9 or self.amount_pln * 100 % 1:
            raise ValueError(f"amount_pln is {self.amount_pln}: give złoty and whole grosze")


class TopUp(Payment, frozen=True, kw_only=True, tag="top-up"):
    """Raises a prepaid balance. Its id is the ledger's, whichever way the top-up comes."""

    paid: Annotated[date | None, Meta(description="The day of payment, if it is not today.")] = None
    factor_kwh_per_m3: Decimal | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self.need_positive("amount_pln")
        _need_heat("factor_kwh_per_m3", self.factor_kwh_per_m3)


class Correction(Payment, frozen=True, kw_only=True):
    reason: Reason


class Adjustment(Correction, frozen=True, kw_only=True, tag="adjustment"):
    """Raises a prepaid balance or, with a negative amount, lowers it."""


class Debt(Correction, frozen=True, kw_only=True, tag="debt"):
    """Raises the debt that a prepaid point repays or, with a negative amount, lowers it."""


class Refund(Correction, frozen=True, kw_only=True, tag="refund"):
    """Takes money that was paid back off a prepaid balance."""

    def __post_init__(self) -> None:
        super().__post_init__()
        self.need_positive("amount_pln")


class PublishedValue(Table, frozen=True, kw_only=True):
    month: Annotated[str, Meta(pattern=r"^(199|20[0-9])[0-9]-(0[1-9]|1[0-2])$")]
    kwh_per_m3: Decimal
    published: date | None = None
    reference_price_pln_per_kwh: Decimal | None = None

    def __post_init__(self) -> None:
        _need_heat("kwh_per_m3", self.kwh_per_m3)
        price = self.reference_price_pln_per_kwh
        if price is not None and not LEAST_PRICE <= price <= MOST_PRICE:
            raise ValueError(f"the reference price must be from {LEAST_PRICE} to {MOST_PRICE}")


class MonthlyValues(Command, frozen=True, kw_only=True, tag="monthly-values"):
    """What the operator published. Each month outranks the point's monthly file."""

    point: Name
    values: Annotated[tuple[PublishedValue, ...], Meta(min_length=1, max_length=600)]


class ContractChange(Command, frozen=True, kw_only=True, tag="contract"):
    """New terms, bookings and events, written as in the site file."""

    point: Name
    terms: Annotated[tuple[Terms, ...], Meta(max_length=100)] = ()
    capacity: Annotated[tuple[Booking, ...], Meta(max_length=400)] = ()
    events: Annotated[tuple[Event, ...], Meta(max_length=400)] = ()

    def __post_init__(self) -> None:
        super().__post_init__()
        if not (self.terms or self.capacity or self.events):
            raise ValueError("give terms, capacity or events")


class NewTariff(Command, frozen=True, kw_only=True, tag="tariff"):
    """A tariff file's whole text."""

    text: str


class Exchange(Command, frozen=True, kw_only=True, tag="meter-exchange"):
    """A meter was replaced."""

    meter: Name
    exchange: MeterExchange


class Withdrawal(Command, frozen=True, kw_only=True, tag="withdraw"):
    """Takes back an earlier command that changed the site."""

    command: Name


class Resend(Command, frozen=True, kw_only=True, tag="resend"):
    """Asks for the records of the present stream again, from this seq on."""

    first: Annotated[int, Meta(ge=1, le=2**53)] = field(name="from")


Amendment = MonthlyValues | ContractChange | NewTariff | Exchange | Withdrawal
AnyCommand = TopUp | Adjustment | Debt | Refund | Amendment | Resend


class CommandResult(Record, frozen=True, kw_only=True, tag="command-result"):
    id: str
    outcome: Outcome
    reason: str
    at: datetime
    key: Annotated[str, Meta(description="The key that signed the command.")]
    digest: Annotated[str, Meta(description="SHA-256 of the bytes that the key signed.")]
    point: str | None = None
    command: Annotated[
        dict[str, Any] | None, Meta(description="The command, if it changed the site.")
    ] = None


class Signed(Struct, frozen=True):
    """A command whose signature holds. Its content is not checked yet."""

    id: str
    gateway: str
    key: str
    digest: str
    fields: chain.Fields


def sign(command: Command, key: keys.PrivateKey) -> bytes:
    fields = msgspec.json.decode(msgspec.json.encode(command)) | {"key": key.public}
    return msgspec.json.encode(fields | {"signature": key.sign(_claim(fields))})


def open_signed(payload: bytes) -> Signed:
    """Refuses what its own `key` has not signed. Whose key that is comes next."""
    if len(payload) > LARGEST:
        raise Refused(f"it is larger than {LARGEST // 1024} KiB")
    fields = parse(payload, chain.Fields)
    signature = fields.pop("signature", None)
    if not isinstance(signature, str) or not isinstance(fields.get("key"), str):
        raise Refused("it is not signed")
    try:
        claim = _claim(fields)
    except RecursionError:
        raise Refused("it is nested too deeply") from None
    key = fields.pop("key")
    if not keys.is_signed(claim, signature, key):
        raise Refused("its signature is wrong")
    names = fields.get("id"), fields.get("gateway")
    if not all(isinstance(name, str) and 0 < len(name) <= 64 for name in names):
        raise Refused("it has no proper id or gateway")
    return Signed(fields["id"], fields["gateway"], key, hashlib.sha256(claim).hexdigest(), fields)


def essence(fields: chain.Fields) -> str:
    """The same for a command that was signed again later."""
    meant = {name: value for name, value in fields.items() if name not in ("expires", "issued")}
    return hashlib.sha256(chain.canonical(meant)).hexdigest()


def _claim(fields: chain.Fields) -> bytes:
    return b"gasgate/v1/command " + chain.canonical(fields)


def _need_heat(name: str, value: Decimal | None) -> None:
    if value is not None and not LEAST_KWH <= value <= MOST_KWH:
        raise ValueError(f"{name} is {value}: give from {LEAST_KWH} to {MOST_KWH} kWh/m³")
