"""What a fund and an indexed account both offer to the guarantees that are written on them."""

from dataclasses import dataclass

from models.assumptions import Assumptions
from models.core import Bools
from products.blocks.fund import Payments
from products.blocks.promises import Promises
from products.contract.contracts import Contracts


@dataclass(frozen=True, eq=False, kw_only=True)
class Account(Contracts):
    """A guarantee that derives from this alone fits either kind. A product names it before its kind of account."""

    def movements(self, assumptions: Assumptions) -> dict[str, Bools]:
        """What makes a policy's future depend on the size of its fund, and not only on its ratio to a guarantee."""
        return {}

    def lapses_dynamically(self, assumptions: Assumptions) -> Bools:
        """Whether lapses follow the ratio of the greatest promise to the fund."""
        return self.nowhere()

    def promises(self, payments: Payments, assumptions: Assumptions) -> Promises:
        """What the guarantees add to a fund's reduction."""
        return Promises()
