"""Seconds a megabyte for each reader, at two sizes.

The files are chains of three-outcome questions with two parents each and short numbers, which is
about the most work that a megabyte can hold.
"""

import json
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from statistics import median

from benchmarks.harness import against, report
from oddstree.engine.messages.spec import MarketSpec, QuestionSpec
from oddstree.formats import read_commands, read_market, write_market

SIZES = (2_000, 16_000)
REPEATS = 3


def chain(length: int) -> MarketSpec:
    questions = []
    for number in range(length):
        parents = [f"q{other}" for other in range(max(0, number - 2), number)]
        prior = [[0.2, 0.3, 0.5]] * 3 ** len(parents)
        outcomes = ["low", "middle", "high"]
        questions.append(
            {"id": f"q{number}", "outcomes": outcomes, "parents": parents, "prior": prior}
        )
    return MarketSpec.parse({"questions": questions})


def cells(question: QuestionSpec) -> str:
    return " ".join(str(price) for row in question.prior or () for price in row)


def as_net(spec: MarketSpec) -> str:
    return "".join(
        f'node {q.id} {{ states = ("low" "middle" "high"); }}\n'
        f"potential ({q.id} | {' '.join(q.parents)}) {{ data = ({cells(q)}); }}\n"
        for q in spec.questions
    )


def as_xdsl(spec: MarketSpec) -> str:
    nodes = "".join(
        f'<cpt id="{q.id}"><state id="low"/><state id="middle"/><state id="high"/>'
        f"<parents>{' '.join(q.parents)}</parents><probabilities>{cells(q)}</probabilities></cpt>\n"
        for q in spec.questions
    )
    return f"<smile><nodes>{nodes}</nodes></smile>"


def as_sheet(spec: MarketSpec) -> str:
    rows = (
        f"{q.id},Will {q.id} be high?,low|middle|high,{'|'.join(q.parents)},2027-06-30 18:00\n"
        for q in spec.questions
    )
    return "id,title,outcomes,parents,closes\n" + "".join(rows)


def as_command_lines(spec: MarketSpec) -> str:
    edits = (
        {"type": "edit", "user": "amy", "target": {q.id: "low"}, "to": 0.25} for q in spec.questions
    )
    return "\n".join(map(json.dumps, edits))


def as_edit_sheet(spec: MarketSpec) -> str:
    rows = (f"amy,{q.id},low,0.25,q0=high\n" for q in spec.questions)
    return "user,question,outcome,to,given\n" + "".join(rows)


FILES: dict[str, Callable[[MarketSpec], str] | None] = {
    **dict.fromkeys(["market.toml", "market.json", "market.bif", "market.xmlbif"]),
    "market.net": as_net,
    "market.xdsl": as_xdsl,
    "market.csv": as_sheet,
    "edits.jsonl": as_command_lines,
    "edits.csv": as_edit_sheet,
}


def measure(path: Path, spec: MarketSpec) -> list[str]:
    if render := FILES[path.name]:
        path.write_text(render(spec))
    else:
        write_market(spec, path)
    read = read_market if path.stem == "market" else read_commands
    seconds = []
    for _ in range(REPEATS):
        start = time.process_time()
        read(path)
        seconds.append(time.process_time() - start)
    megabytes = path.stat().st_size / 1e6
    return [f"{megabytes:.1f}", against(median(seconds) / megabytes, at_most=2)]


def run() -> None:
    specs = [chain(size) for size in SIZES]
    with tempfile.TemporaryDirectory() as folder:
        report(
            "Reading a file",
            ["File", *["Megabytes", "Seconds for each"] * len(SIZES)],
            (
                [name, *(cell for spec in specs for cell in measure(Path(folder, name), spec))]
                for name in FILES
            ),
        )
