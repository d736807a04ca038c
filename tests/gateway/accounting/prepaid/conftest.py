import itertools
from decimal import Decimal

import pytest

from gateway.accounting.prepaid import credit
from tests.gateway.accounting.prepaid.flat import MONTHLY, TERMS, Flat


@pytest.fixture
def make_flat(tmp_path):
    made, numbers = [], itertools.count()

    def make(prepaid="", **options):
        made.append(Flat(tmp_path / f"flat-{next(numbers)}", prepaid, **options))
        return made[-1]

    yield make
    for each in made:
        each.db.close()


@pytest.fixture
def flat(make_flat):
    return make_flat()


class Customer:
    """Of the whole gateway's one point."""

    def __init__(self, rig):
        self.rig = rig
        self._ids = itertools.count()
        (rig.folder / "monthly.csv").write_text(MONTHLY)

    def write_site(self, prepaid="", terms=TERMS):
        self.rig.write_site(f"terms = [{terms}]\n[points.plant.prepaid]\n{prepaid}\n")

    async def do(self, action, *arguments, **options):
        gateway = self.rig.gateway
        outcome = await self.rig.store.write(action, gateway.site, "plant", *arguments, **options)
        await gateway.reconsider_point("plant")
        return outcome

    async def top_up(self, amount_pln, **options):
        id, now = f"payment-{next(self._ids)}", self.rig.gateway.time.now()
        return await self.do(credit.top_up, id, Decimal(amount_pln), now, **options)

    @property
    def state(self):
        return self.rig.state().prepaid

    def entries(self, entry):
        return [each for each in self.rig.records("ledger") if each["entry"] == entry]


@pytest.fixture
def customer(rig):
    return Customer(rig)
