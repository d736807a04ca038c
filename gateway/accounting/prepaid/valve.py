"""A person's word, on site, that the valve may open."""

from msgspec import structs
from sqlite_utils import Database

from gateway.accounting.prepaid.journal import Journal
from gateway.accounting.prepaid.refusal import Refusal, settings_of
from gateway.accounting.prepaid.standing import Standing
from gateway.accounting.prepaid.valve_orders import keep_order, recall_order
from gateway.settings.site import Site
from tariffs.calendar import FOREVER

_ON_SITE = ("command", "page", "button")


def confirm_valve(db: Database, site: Site, point: str, *, via: str) -> None:
    """The running service then opens it at once, or not at all. It needs no clock."""
    settings_of(site, point)
    standing = Standing(Journal(db, site, point))
    order = standing.order
    if via not in _ON_SITE:
        raise Refusal("not-on-site", "Only a person on site can confirm the valve.")
    if order is None:
        raise Refusal("no-valve", f"Point {point} has no valve.")
    if order.position == "open":
        raise Refusal("valve-not-closed", "The valve has not been closed.")
    if standing.account.credit_pln(standing.stored_pln(standing.since or FOREVER)) <= 0:
        raise Refusal("no-credit", "There is no credit. Top up or take emergency credit first.")
    keep_order(db, point, structs.replace(order, position="confirmed"))


def withdraw_confirmation(db: Database, point: str) -> bool:
    """For one that was not carried out while its person was there. Returns whether it waited."""
    order = recall_order(db, point)
    if order.position != "confirmed":
        return False
    keep_order(db, point, structs.replace(order, position="closed"))
    return True
