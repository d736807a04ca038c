"""Applying one command: once, whole, and in the transaction that stores its answer."""

import logging
import sqlite3
from datetime import datetime

import msgspec
from sqlite_utils import Database

from gateway.accounting.prepaid import credit
from gateway.errors import InputError
from gateway.feed import commands
from gateway.feed.amendments import amended, overlay
from gateway.feed.commands import Amendment, AnyCommand, CommandResult, Outcome, Signed
from gateway.settings.shapes import shape
from gateway.settings.site import Site
from gateway.store import chain, outbox
from gateway.store import commands as stored
from tariffs.errors import RatingError

_LONGEST_REASON = 600

log = logging.getLogger(__name__)


def obey(db: Database, site: Site, signed: Signed, now: datetime) -> tuple[bytes, bool]:
    """The answer, and whether anything changed. A replay gets the first answer, and no write."""
    if answer := stored.result_of(db, signed.digest):
        return answer.encode(), False
    outcome, reason = _attempt(db, site, signed, now)
    amends = outcome == "applied" and stored.amendment_kind(db, signed.id)
    point = signed.fields.get("point")
    result = CommandResult(
        id=signed.id,
        outcome=outcome,
        reason=reason[:_LONGEST_REASON],
        at=now.replace(microsecond=0),
        key=signed.key,
        digest=signed.digest,
        point=point if isinstance(point, str) and point in site.pricings else None,
        command=signed.fields if amends else None,
    )
    outbox.append(db, result, now)
    log.info("command %r is %s: %r", signed.id, outcome, result.reason)
    return _note(db, result, signed.fields), outcome == "applied"


def remember(db: Database, result: CommandResult) -> bool:
    """Takes back an amendment that was applied in an earlier stream. True if it was forgotten."""
    if result.command is None or stored.applied_essence(db, result.id):
        return False
    command = read_command(result.command, "command")
    stored.add_amendment(db, result.id, command.issued or result.at, command)
    _note(db, result, result.command)
    return True


def read_command(fields: chain.Fields, source: object) -> AnyCommand:
    command: AnyCommand = shape(fields, AnyCommand, source)
    return command


def _note(db: Database, result: CommandResult, fields: chain.Fields) -> bytes:
    essence = commands.essence(fields) if result.outcome == "applied" else None
    answer = msgspec.json.encode(msgspec.structs.replace(result, command=None))
    stored.add_result(db, result.digest, result.id, essence, answer.decode())
    return answer


def _attempt(db: Database, site: Site, signed: Signed, now: datetime) -> tuple[Outcome, str]:
    if earlier := stored.applied_essence(db, signed.id):
        if earlier == commands.essence(signed.fields):
            return "duplicate", "it was applied before"
        return "refused", "its id is another command's"
    try:
        msgspec.json.Decoder(float_hook=_refuse_float).decode(chain.canonical(signed.fields))
        command = read_command(signed.fields, "the command")
        if now > command.expires:
            raise InputError(f"it expired at {command.expires:%Y-%m-%d %H:%M} UTC")
        with db.atomic():
            return _apply(db, site, command, now)
    except (sqlite3.Error, OSError):
        raise
    except Exception as error:  # Whatever it is, it must not hold up the commands behind it.
        foreseen = isinstance(error, InputError | RatingError)
        return "refused", str(error) if foreseen else f"a fault in gasgate: {error!r}"


def _refuse_float(text: str) -> None:
    raise InputError(f'write a decimal as text, "{text[:30]}", so that it stays exact')


def _apply(db: Database, site: Site, command: AnyCommand, now: datetime) -> tuple[Outcome, str]:
    if isinstance(command, commands.Payment):
        return _pay(db, amended(db, site), command, now)
    if isinstance(command, commands.Resend):
        return "applied", _resend(db, command.first)
    _amend(db, site, command, now)
    return "applied", "the site is changed"


def _pay(db: Database, site: Site, payment: commands.Payment, now: datetime) -> tuple[Outcome, str]:
    what = db, site, payment.point, payment.id, payment.amount_pln
    if isinstance(payment, commands.TopUp):
        factor, paid = payment.factor_kwh_per_m3, payment.paid
        entered = credit.top_up(*what, now, via="centre", factor=factor, paid=paid)
    else:
        assert isinstance(payment, commands.Correction)
        enter = {
            commands.Adjustment: credit.adjust,
            commands.Refund: credit.refund,
            commands.Debt: credit.change_debt,
        }[type(payment)]
        entered = enter(*what, payment.reason, now, via="centre")
    if entered.repeated:
        return "duplicate", "the ledger has it already"
    return "applied", f"the balance is {entered.record.balance_pln} PLN"


def _resend(db: Database, first: int) -> str:
    stream = outbox.read_stream(db)
    if stream is None or first > stream.last_seq:
        raise InputError(f"the stream has no record {first} yet")
    outbox.rewind(db, first - 1)
    if first <= stream.dropped_seq:
        return f"records up to {stream.dropped_seq} are no longer kept; the rest go again"
    return f"records from {first} on go again"


def _amend(db: Database, site: Site, command: Amendment, now: datetime) -> None:
    withdraws = isinstance(command, commands.Withdrawal) and command.command
    if withdraws and stored.amendment_kind(db, withdraws) in (None, "withdraw"):
        raise InputError(f'no command "{withdraws}" has changed the site')
    before = overlay(db, site).set_aside
    # A clock that has fallen back must not put a command before those that it follows.
    at = command.issued or max(now, stored.last_amended_at(db))
    stored.add_amendment(db, command.id, at, command)
    for name, why in overlay(db, site).set_aside.items():
        if name not in before:
            raise InputError(why if name == command.id else f"{name} would no longer fit: {why}")
