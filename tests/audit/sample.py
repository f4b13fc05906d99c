"""A short market with every kind of event.

`python -m tests.audit.sample` saves its logs and their final figures in logs/, for a format version
that has not been released. Every later release must audit a released format's logs as they are.
"""

import json
from dataclasses import asdict
from hashlib import sha256
from pathlib import Path

import msgpack

from oddstree import Rejected
from oddstree.engine import machine
from oddstree.engine.messages.commands import Edit, id_conflict
from oddstree.engine.messages.events import FORMAT_VERSION
from oddstree.engine.messages.fields import from_milliseconds
from oddstree.engine.messages.rulebook import LATEST_RULES
from oddstree.journal.log.chain import START, Sealed
from oddstree.journal.log.export_file import write_log
from oddstree.worker.deciding import failure
from tests.engine.checks import refused, yes
from tests.engine.logged import MINUTE, Logged

LOGS = Path(__file__).parent / "logs"
RELEASED_FORMATS = 1, 2
MARKET = {
    "title": "Launch",
    "max_cells": 40,
    "starting_points": 1_000,
    "questions": [
        {"id": "beta", "title": "Will the beta ship?", "closes": "2027-01-15T08:20:00Z"},
        {
            "id": "launch",
            "outcomes": ["Q2", "Q3", "later"],
            "parents": ["beta"],
            "prior": [[0.6, 0.3, 0.1], [0, 0.4, 0.6]],
        },
        {"id": "profit", "parents": ["launch"], "prior": [[0.7, 0.3], [0.5, 0.5], [0.1, 0.9]]},
        {"id": "chuva", "outcomes": ["sim", "não"]},
        {"id": "rival"},
    ],
}


def play(rules=LATEST_RULES):
    market = Logged(MARKET, tick=MINUTE, rules=rules)
    market.join("amy")
    market.join("joão")
    market.grant("amy", 250)
    market.edit("amy", yes("beta"), 0.75, id="first")
    market.edit("joão", "launch", {"Q2": 0.2, "Q3": 0.5, "later": 0.3}, given=yes("beta"))
    market.run(Edit(user="amy", target=yes("profit"), to=0.6, given={"launch": "Q3"}), seen=0.5)
    market.edit("joão", [{"chuva": "sim"}, yes("rival")], 0.6)
    market.edit("joão", yes("profit"), 0.3, given=yes("beta", "rival"), approximate=True)
    with refused("over_limit"):
        market.edit("joão", yes("beta"), 1e-9, id="greedy")
    with refused("terms_worsened"):
        market.edit("amy", yes("beta"), 0.9, seen=0.5)
    with refused("unknown_user"):
        market.sell("zed", "beta")
    repeat = Edit(user="amy", target=yes("beta"), to=0.8, id="first")
    market.append(machine.refuse(market.state, id_conflict(repeat), market.time, repeat))
    market.append(machine.refuse(market.state, Rejected("invalid", "No command."), market.time))
    market.add_question("press", parents=["launch"], prior=[[0.9, 0.1], [0.5, 0.5], [0.2, 0.8]])
    market.link(["press", "profit"])
    market.edit("amy", yes("press"), 0.4, given=yes("profit"))
    market.close("rival")
    market.reopen("rival")
    market.sell("joão", "chuva")
    market.time += 10 * MINUTE
    with refused("question_closed"):
        market.edit("amy", yes("beta"), 0.5)
    market.rule_out("launch", ["later"])
    market.resolve("beta", "yes")
    market.settle("launch", {"Q2": 0.25, "Q3": 0.75})
    market.edit("joão", yes("press"), 0.55)
    market.settle("profit", "price")
    market.edit("amy", {"chuva": "não"}, 0.35)
    return market


def go_on_under_rules_2(market):
    """What rules 1 lack. The corrections reach back to a bet and an ending before the upgrade."""
    market.resolve("chuva", "sim")
    market.upgrade(note="See the release notes.")
    with refused("question_closed"):  # The settlement of `launch` has made it final.
        market.unresolve("beta")
    market.unresolve("chuva", max_loss=1e6)
    for question in "press", "chuva":
        market.annul(question, max_loss=1e6)
    market.add_question("orders", edges=[10, 20], unit="thousand", tags=["sales"])
    market.add_question("hit", description="Judged by the board.")
    market.amend("hit", title="Is it a hit?")
    market.link(["hit", "rival"])
    market.unlink(["hit", "rival"])
    market.constrain({"orders": {"from": 20}}, given=yes("hit"))
    market.split("orders", at=15)
    market.forecast("amy", yes("hit"), 0.7, until="2028-01-01T00:00:00Z")
    market.forecast("joão", {"orders": {"below": 15}}, 0.8, kelly=1, max_stake=100)
    market.renew_forecasts()
    market.withdraw("amy", yes("hit"))
    market.sell("amy", "hit", fraction=0.5)
    market.settle("hit", "price", max_loss=1e6)
    market.resolve("orders", value=22)
    # What she wins from a wrong resolution she stakes elsewhere, so its correction needs a loan.
    market.add_question("vote")
    market.edit("amy", yes("vote"), 0.95)
    market.resolve("vote", "yes")
    market.edit("amy", yes("rival"), market.quote("amy", yes("rival")).high - 1e-6)
    market.unresolve("vote", to="no", max_loss=1e6)
    assert market.position("amy").debt > 0
    return market


def go_on_under_rules_3(market):
    """What rules 2 lack: clearings, estimates, and what an operator does about a cheat."""
    for user in "kim", "lee":
        market.join(user)
    market.add_question("grant")
    market.add_question("hires", edges=[5, 10], parents=["grant"])
    market.forecast("kim", yes("grant"), 0.8)
    market.forecast("lee", yes("grant"), 0.4, max_stake=50)
    market.forecast("lee", "hires", estimates=[3, 8, 14])
    market.forecast("kim", {"hires": {"below": 5}}, 0.1, given=yes("grant"))
    market.edit("joão", yes("grant"), 0.3)
    assert market.renew_forecasts() > 0
    market.suspend("lee")
    market.void(["lee"], max_loss=1e6)
    market.reinstate("lee")
    known = from_milliseconds(market.time)
    market.edit("kim", yes("grant"), 0.9)
    market.resolve("grant", "yes", as_of=known, max_loss=1e6)
    return market


def stand_under_rules_2(market):
    """A forecast is renewed, and still stands when the market is upgraded."""
    market.add_question("fair")
    market.forecast("amy", yes("fair"), 0.7, until="2028-01-01T00:00:00Z")
    market.edit("joão", yes("fair"), 0.4)
    assert market.renew_forecasts() > 0
    market.upgrade()
    return market


def fail_and_go_on(market):
    """Logs a sound edit as the worker does when it fails on one. Returns its `seq`."""
    edit = Edit(user="amy", target=yes("rival"), to=0.7, id="poison")
    market.append(machine.refuse(market.state, failure(), market.time, edit))
    market.edit("amy", yes("rival"), 0.6)
    return market.events[-2].seq


def seal(content, prev):
    """Chains any content, whether or not it is an event."""
    body = msgpack.packb({**content, "prev": prev})
    return Sealed(content["seq"], sha256(body).hexdigest(), body)


def chain(contents):
    """Seals events' contents afresh, as the worker would, or a forger."""
    sealed = []
    for seq, content in enumerate(contents):
        content = {key: value for key, value in content.items() if key not in ("prev", "hash")}
        sealed.append(seal(content | {"seq": seq}, sealed[-1].hash if sealed else START.hash))
    return sealed


def sealed_log(market):
    return chain(event.content() for event in market.events)


def save(name, market):
    path = LOGS / f"{name}.jsonl"
    if FORMAT_VERSION in RELEASED_FORMATS:
        raise SystemExit(f"{path} has been released, and must stay as it is.")
    path.unlink(missing_ok=True)
    head = write_log(path, sealed_log(market))
    standings = [asdict(standing) for standing in market.leaderboard("expected")]
    figures = {"head": str(head), "prices": market.prices(), "standings": standings}
    path.with_suffix(".json").write_text(json.dumps(figures, indent=2) + "\n")


if __name__ == "__main__":
    newest = go_on_under_rules_3(go_on_under_rules_2(play()))
    newest.add_question("deal")
    newest.add_question("both", total={"deal": {"yes": 1}, "rival": {"yes": 1}})
    save(f"format-{FORMAT_VERSION}", newest)
    save(f"format-{FORMAT_VERSION}-upgraded", go_on_under_rules_3(stand_under_rules_2(play(2))))
