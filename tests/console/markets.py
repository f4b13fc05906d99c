"""Markets that several of the console's tests open."""

import time
import uuid

from oddstree.engine.machine import open_market
from oddstree.engine.messages.spec import MarketSpec
from tests.api.conftest import LAUNCH, with_traders
from tests.stack import Running

RAIN, SALES, SHIP = "Will it rain?", "How many are sold?", "When does it ship?"
SEASON = {
    "title": "A season",
    "questions": [
        {
            "id": "rain",
            "title": RAIN,
            "description": "Decided by the airport's gauge.",
            "tags": ["weather"],
            "closes": "2999-01-01T00:00:30Z",
        },
        {
            "id": "sales",
            "title": SALES,
            "edges": [10, 20, 50],
            "unit": "bikes",
            "prior": [0.05, 0.25, 0.5, 0.2],
            "tags": ["business"],
        },
        {"id": "ship", "title": SHIP, "edges": ["2997-03-01", "2997-06-01", "2997-09-01"]},
    ],
    "brackets": [{"id": "cup", "teams": ["Ants", "Bees", "Cats", "Dogs"]}],
}
WET = {"rain": "yes"}


def open_with_first_rules(stack):
    """A market as the first release would have opened it."""
    market = Running(stack, f"m-{uuid.uuid4().hex[:12]}")
    stack.markets.append(market)
    market.journal.log.open(open_market(MarketSpec.parse(LAUNCH), int(time.time() * 1000), rules=1))
    market.start_worker()
    return with_traders(market)
