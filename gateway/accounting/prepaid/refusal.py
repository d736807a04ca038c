"""Why a payment, a code or a confirmation was not taken."""

from typing import Literal

from gateway.errors import InputError
from gateway.settings.prepaid import PrepaidSettings
from gateway.settings.shapes import suggest
from gateway.settings.site import Site

Rule = Literal[
    "unknown-point",
    "not-prepaid",
    "bad-id",
    "bad-amount",
    "bad-factor",
    "no-reason",
    "id-taken",
    "over-top-up-cap",
    "over-balance-cap",
    "over-balance",
    "over-debt",
    "no-emergency-credit",
    "emergency-credit-taken",
    "balance-not-low",
    "no-code-key",
    "code-mistyped",
    "code-wrong",
    "code-locked",
    "no-valve",
    "valve-not-closed",
    "no-credit",
    "not-on-site",
]


class Refusal(InputError):
    """Named for the rule broken. The ledger is as it was."""

    def __init__(self, rule: Rule, message: str) -> None:
        super().__init__(message)
        self.rule = rule


def settings_of(site: Site, point: str) -> PrepaidSettings:
    """For a name that a user gave."""
    if point not in site.file.points:
        raise Refusal("unknown-point", f'No point "{point}". {suggest(point, site.file.points)}')
    settings = site.file.points[point].prepaid
    if settings is None:
        raise Refusal(
            "not-prepaid",
            f"Point {point} is not prepaid. Add `prepaid = {{ low_credit_pln = 20 }}` to its "
            f"table in {site.path.name}.",
        )
    return settings
