"""What happened at a point that bears on its bill: the entries of `events`."""

from datetime import datetime
from decimal import Decimal
from typing import Literal

from msgspec import field

from tariffs.calendar import FOREVER, Period, gas_month, month_period
from tariffs.monthly import LEAST_KWH, MOST_KWH
from tariffs.table import Table

Side = Literal["network", "sale"]
Cause = Literal[
    "planned-works",
    "connection-works",
    "gas-change",
    "repair",
    "failure",
    "fire",
    "low-pressure",
    "buy-back",
    "other",
]
Work = Literal["new", "upgrade", "rebuild", "meter"]
DEW_POINT, HEAT = "dew-point", "heat-of-combustion"
_HEAT_RANGE = LEAST_KWH, MOST_KWH, "kWh/m³ (MJ/m³ divided by 3.6)"


class Lasting(Table, frozen=True, kw_only=True, tag_field="kind"):
    start: datetime = field(name="from")
    until: datetime | None = None

    def __post_init__(self) -> None:
        if self.until is not None and self.until <= self.start:
            raise ValueError("`until` must be later than `from`: it is the first instant left out")

    @property
    def period(self) -> Period:
        return Period(self.start, self.until or FOREVER)


class OneOff(Table, frozen=True, kw_only=True, tag_field="kind"):
    at: datetime


class OverrunWaiver(Lasting, frozen=True, kw_only=True, tag="overrun-waiver"):
    reason: str = ""


class ChargeWaiver(Lasting, frozen=True, kw_only=True, tag="charge-waiver"):
    """The operator charges nothing for this time."""

    reason: str = ""


class Allowance(Lasting, frozen=True, kw_only=True):
    allowed_kwh_per_h: int

    def __post_init__(self) -> None:
        super().__post_init__()
        self.need_amounts("allowed_kwh_per_h")


class AgreedExcess(Allowance, frozen=True, kw_only=True, tag="agreed-excess"):
    """The operator consents to power up to `allowed_kwh_per_h` in all."""


class Restriction(Allowance, frozen=True, kw_only=True, tag="restriction"):
    cause: Cause = "planned-works"
    notified: bool = True
    rebate: bool = True


class Curtailment(Allowance, frozen=True, kw_only=True, tag="curtailment"):
    """`allowed_kwh_per_h` is what remains of the interruptible bookings."""

    notified: bool = True
    notified_at: datetime | None = None


class Quality(Lasting, frozen=True, kw_only=True, tag="quality"):
    parameter: str
    value: Decimal

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.parameter == HEAT:
            self.need_between("value", *_HEAT_RANGE)
        elif self.parameter != DEW_POINT:
            self.need_amounts("value")
        elif not (self.value.is_finite() and abs(self.value) < 100 and self.value.adjusted() > -9):
            raise ValueError(f"value is {self.value}: give the dew point in degrees Celsius")


class LeanGasConsent(Lasting, frozen=True, kw_only=True, tag="lean-gas-consent"):
    """The customer agreed to take gas with a low heat of combustion."""


class Analysis(Lasting, frozen=True, kw_only=True, tag="analysis"):
    """The heat of combustion that the agreed analyser on site measured."""

    kwh_per_m3: Decimal

    def __post_init__(self) -> None:
        super().__post_init__()
        self.need_between("kwh_per_m3", *_HEAT_RANGE)


class Allocation(Lasting, frozen=True, kw_only=True, tag="allocation"):
    """This user's part of the gas at a shared point."""

    share: Decimal

    def __post_init__(self) -> None:
        super().__post_init__()
        self.need_amounts("share")
        if self.share > 1:
            raise ValueError(f"share is {self.share}: give a fraction from 0 to 1, such as 0.4")


class BillingAllocation(Lasting, frozen=True, kw_only=True, tag="billing-allocation"):
    """The kWh and the highest power that the operator allocated to one user of a shared point."""

    energy_kwh: Decimal
    peak_kwh_per_h: int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self.need_amounts("energy_kwh", "peak_kwh_per_h")
        if not month_period(gas_month(self.start)).covers(self.period):
            raise ValueError("it must end within its gas month: give one for each, with `until`")


class Odorisation(Lasting, frozen=True, kw_only=True, tag="odorisation"):
    mg_per_m3: Decimal

    def __post_init__(self) -> None:
        super().__post_init__()
        self.need_positive("mg_per_m3")


class MeterFault(Lasting, frozen=True, kw_only=True, tag="meter-fault"):
    """The meters did not register rightly, so the tariff's estimate replaces what they show."""

    volume_m3: Decimal | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self.need_amounts("volume_m3")
        if self.volume_m3 is not None and self.until is None:
            raise ValueError("an agreed volume_m3 needs the fault's `until`")


class Service(OneOff, frozen=True, kw_only=True, tag="service"):
    """One visit, and what was done on it."""

    services: tuple[str, ...]
    cost_pln: dict[str, Decimal] = {}
    extra_seals: int = 0
    fault_found: bool = False
    side: Side | None = None

    def __post_init__(self) -> None:
        self.need_amounts("extra_seals")
        if not self.services:
            raise ValueError("services is empty: name at least one")
        for name, cost in self.cost_pln.items():
            if name not in self.services:
                raise ValueError(f"a cost is given for {name!r}, which is not among the services")
            if not (cost.is_finite() and 0 <= cost < 10**9 and cost.adjusted() > -9):
                raise ValueError(f"the cost of {name!r} is {cost}: give złoty, from 0 up")


class ServiceRebate(OneOff, frozen=True, kw_only=True, tag="service-rebate"):
    standard: str
    days: int | None = None
    average_wage_pln: Decimal | None = None
    side: Side | None = None

    def __post_init__(self) -> None:
        self.need_positive("days", "average_wage_pln")


class IllegalUse(OneOff, frozen=True, kw_only=True, tag="illegal-use"):
    appliances: tuple[str, ...] = ()
    installed_kw: Decimal | None = None
    installed_m3_per_h: Decimal | None = None
    kwh_per_h: int | None = None
    hours: int | None = None
    months: int = 1
    energy_kwh: Decimal | None = None
    reference_price_pln_per_kwh: Decimal | None = None

    def __post_init__(self) -> None:
        self.need_positive("installed_kw", "installed_m3_per_h", "kwh_per_h", "hours", "months")
        self.need_positive("energy_kwh")
        self.need_between("reference_price_pln_per_kwh", Decimal("0.01"), Decimal(3), "zł/kWh")


class Connection(OneOff, frozen=True, kw_only=True, tag="connection"):
    work: Work = "new"
    m3_per_h: Decimal | None = None
    length_m: Decimal | None = None
    cost_pln: Decimal | None = None
    utility: bool = False
    dormant: bool = False
    shared_by: int = 1

    def __post_init__(self) -> None:
        self.need_positive("m3_per_h", "shared_by")
        self.need_amounts("length_m", "cost_pln")


class Payment(OneOff, frozen=True, kw_only=True):
    amount_pln: Decimal

    def __post_init__(self) -> None:
        self.need_positive("amount_pln")


class Advance(Payment, frozen=True, kw_only=True, tag="advance"):
    """Money paid towards the bills, VAT included."""


class Refund(Payment, frozen=True, kw_only=True, tag="refund"):
    """An overpayment paid back."""


Event = (
    OverrunWaiver
    | ChargeWaiver
    | AgreedExcess
    | Restriction
    | Curtailment
    | Quality
    | LeanGasConsent
    | Analysis
    | Allocation
    | BillingAllocation
    | Odorisation
    | MeterFault
    | Service
    | ServiceRebate
    | IllegalUse
    | Connection
    | Advance
    | Refund
)
