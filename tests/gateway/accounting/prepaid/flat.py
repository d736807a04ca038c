"""A prepaid flat, on the terms of the worked example: a kWh costs 0.3835755 zł."""

from datetime import UTC, datetime
from decimal import Decimal

from gateway.accounting.books import Books
from gateway.accounting.prepaid import credit
from gateway.accounting.prepaid.journal import Journal
from gateway.accounting.prepaid.posting import post
from gateway.accounting.prepaid.standing import stored_state
from gateway.settings.site import load_site
from gateway.store import indexes, ledger, statements
from gateway.store.database import open_database, transaction
from gateway.store.indexes import StoredIndex
from tariffs.calendar import HOUR, Period
from tariffs.usage import Index

KWH = Decimal("0.3835755")
M3 = KWH * Decimal("11.2")
"""What a m³ costs at January's factor."""
START = datetime(2026, 1, 14, 9, tzinfo=UTC)
"""10:00 on a Wednesday."""
NETWORK = 'network = { tariff = "gen-operator-2025", group = "W-0" }'
TERMS = f"{{ from = 2026-01-01, {NETWORK}, sale = {{ price_gr_per_kwh = 20.003 }} }}"
MONTHLY = """month,kwh_per_m3,published
2025-11,11.100,2025-12-03
2025-12,11.200,2026-01-03
2026-01,11.300,2026-02-03
2026-02,11.400,2026-03-03
"""


def utc(*parts):
    return datetime(*parts, tzinfo=UTC)


def grosze(amount):
    return Decimal(amount).quantize(Decimal("0.01"), "ROUND_HALF_UP")


class Flat:
    """Its books with no service: indexes go straight in, and are settled as the service would."""

    def __init__(
        self, folder, prepaid="", terms=TERMS, start=START, opens=None, index_m3=1000, more=""
    ):
        folder.mkdir(exist_ok=True)
        self.path = folder / "site.toml"
        (folder / "monthly.csv").write_text(MONTHLY)
        self.now, self.index_m3 = start, Decimal(index_m3)
        self._opens = opens or start
        self.write_site(prepaid, terms, more)
        self.db = open_database(self.site.data_folder)
        self.store({start: self.index_m3})

    def write_site(self, prepaid="", terms=TERMS, more=""):
        self.path.write_text(
            '[gateway]\nid = "block"\n[buses.yard]\ntcp = "127.0.0.1:1"\n'
            '[meters.m]\nbus = "yard"\nprofile = "gasgate-corrector"\naddress = 1\n'
            f'[points.flat]\nmeters = ["m"]\nmonthly = "monthly.csv"\nterms = [{terms}]\n'
            f"{more}\n[points.flat.prepaid]\nfrom = {self._opens.isoformat()}\n{prepaid}\n"
        )
        self.site = load_site(self.path)

    def use(self, *hourly_m3):
        """The hours come in one batch."""
        new = {}
        for volume_m3 in hourly_m3:
            self.now += HOUR
            self.index_m3 += Decimal(volume_m3)
            new[self.now] = self.index_m3
        self.store(new)

    def use_until(self, end, hourly_m3):
        self.use(*[hourly_m3] * ((end - self.now) // HOUR))

    def store(self, by_time):
        with transaction(self.db):
            rows = [StoredIndex(Index(at, Decimal(m3)), "archive") for at, m3 in by_time.items()]
            indexes.save(self.db, "m", rows)
            books = Books(self.db, self.site, "flat", self.now)
            books.settle(Period(min(by_time) - HOUR, max(by_time) + HOUR))
            post(self.db, self.site, "flat", self.now)

    def do(self, action, *arguments, now=None, **options):
        with transaction(self.db):
            return action(self.db, self.site, "flat", *arguments, now or self.now, **options)

    def top_up(self, amount_pln, id=None, **options):
        id = id or f"payment-{self.account.entries}"
        return self.do(credit.top_up, id, Decimal(amount_pln), **options)

    @property
    def account(self):
        return Journal(self.db, self.site, "flat").account

    @property
    def state(self):
        return stored_state(self.db, self.site, "flat", self.now)

    @property
    def balance(self):
        return self.state.balance_pln

    def entries(self, *kinds):
        return [e for e in ledger.entries(self.db, "flat") if not kinds or e.entry in kinds]

    def statement(self, start, until):
        return statements.revisions(self.db, "flat", start, until)[-1]
