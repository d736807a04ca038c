"""The only three things that a visitor can change, for the forms and the API alike."""

from gateway.accounting.prepaid import credit, typed_codes, valve
from gateway.accounting.prepaid.refusal import Refusal
from gateway.web.access import TooManyGuesses
from gateway.web.backstage import Backstage
from gateway.web.handler import Problem

_VIA = "page"


async def type_code(backstage: Backstage, point: str, code: str) -> credit.Entered:
    gateway = backstage.gateway
    _need_prepaid(backstage, point)
    entered = await gateway.store.write(
        typed_codes.type_code, gateway.site, point, code, gateway.time.now(), via=_VIA
    )
    await gateway.reconsider_point(point)
    if isinstance(entered, Refusal):
        raise _refused(entered)
    return entered


async def take_emergency_credit(backstage: Backstage, point: str) -> credit.Entered:
    gateway = backstage.gateway
    _need_prepaid(backstage, point)
    try:
        entered = await gateway.store.write(
            credit.take_emergency_credit, gateway.site, point, gateway.time.now(), via=_VIA
        )
    except Refusal as refusal:
        raise _refused(refusal) from None
    await gateway.reconsider_point(point)
    return entered


async def confirm_valve(backstage: Backstage, point: str, pin: str) -> None:
    gateway = backstage.gateway
    _need_prepaid(backstage, point)
    if backstage.valve_pin is None:
        raise Problem(403, "no-pin")
    try:
        if not backstage.valve_pin.opens(pin):
            raise Problem(403, "wrong-pin")
        await gateway.store.write(valve.confirm_valve, gateway.site, point, via=_VIA)
    except TooManyGuesses as error:
        raise Problem(429, "too-many-guesses", wait_s=error.wait_s) from None
    except Refusal as refusal:
        raise _refused(refusal) from None
    await gateway.reconsider_point(point)


def _need_prepaid(backstage: Backstage, point: str) -> None:
    settings = backstage.gateway.site.file.points.get(point)
    if settings is None or settings.prepaid is None:
        raise Problem(404, "no-such-point" if settings is None else "not-prepaid")


def _refused(refusal: Refusal) -> Problem:
    return Problem(429 if refusal.rule == "code-locked" else 422, refusal.rule, str(refusal))
