"""A short market with every kind of event.

`python -m tests.audit.sample` saves its log and its final figures in logs/, for a format version
that has none yet. A saved log is never made again: every later release must audit it as it is.
"""

import json
from dataclasses import asdict
from pathlib import Path

from oddstree import Rejected
from oddstree.engine import machine
from oddstree.engine.messages.commands import Edit, id_conflict
from oddstree.engine.messages.events import FORMAT_VERSION
from oddstree.journal.log.chain import START, seal
from oddstree.journal.log.export_file import write_log
from oddstree.worker.deciding import failure
from tests.engine.checks import refused, yes
from tests.engine.logged import MINUTE, Logged

LOGS = Path(__file__).parent / "logs"
MARKET = {
    "title": "Launch",
    "max_cells": 40,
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


def play():
    market = Logged(MARKET, tick=MINUTE)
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
    market.settle("profit")
    market.edit("amy", {"chuva": "não"}, 0.35)
    return market


def fail_and_go_on(market):
    """Logs a sound edit as the worker does when it fails on one. Returns its `seq`."""
    edit = Edit(user="amy", target=yes("rival"), to=0.7, id="poison")
    market.append(machine.refuse(market.state, failure(), market.time, edit))
    market.edit("amy", yes("rival"), 0.6)
    return market.events[-2].seq


def chain(contents):
    """Seals events' contents afresh, as the worker would, or a forger."""
    sealed = []
    for seq, content in enumerate(contents):
        content = {key: value for key, value in content.items() if key not in ("prev", "hash")}
        sealed.append(seal(content | {"seq": seq}, sealed[-1].hash if sealed else START.hash))
    return sealed


def sealed_log(market):
    return chain(event.content() for event in market.events)


def save():
    path = LOGS / f"format-{FORMAT_VERSION}.jsonl"
    if path.exists():
        raise SystemExit(f"{path} exists, and must stay as it is.")
    market = play()
    LOGS.mkdir(exist_ok=True)
    head = write_log(path, sealed_log(market))
    standings = [asdict(standing) for standing in market.leaderboard()]
    figures = {"head": str(head), "prices": market.prices(), "standings": standings}
    path.with_suffix(".json").write_text(json.dumps(figures, indent=2) + "\n")


if __name__ == "__main__":
    save()
