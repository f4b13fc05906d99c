"""Checks a market's file before it opens, and exports the consensus of a running one."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from oddstree.cli.connection import Remote
from oddstree.cli.errors import Failure
from oddstree.cli.market_options import MarketOptions
from oddstree.cli.options import Json
from oddstree.cli.output import facts, out, points, print_json, report, say, size, warn
from oddstree.engine.messages.errors import Rejected, counted
from oddstree.engine.messages.results import MarketInfo
from oddstree.engine.messages.spec import MarketSpec


def check(
    file: Annotated[
        Path, typer.Argument(help="A market file, a sheet of questions or a Bayesian network.")
    ],
    settings: MarketOptions,
    as_json: Json = False,
) -> None:
    """Reads a market or network file, and reports its tree, size and warnings."""
    reading = settings.reading(file)
    spec = reading.spec
    info = _opened(spec, file)
    if as_json:
        figures = {"liquidity": info.liquidity, "bound": info.bound, "warnings": reading.warnings}
        print_json({"title": spec.title, **_counts(spec), **asdict(info.tree), **figures})
        return
    say(spec.title or file.name, "bold")
    out.print(facts(_facts(spec, info)))
    for warning in reading.warnings:
        say(f"Warning: {warning}", "yellow")


def export(
    file: Annotated[
        Path, typer.Argument(help="Ends in .toml, .json, .bif or .xmlbif; add .gz to zip.")
    ],
    remote: Remote,
    force: Annotated[bool, typer.Option("--force", help="Replace the file if it exists.")] = False,
    as_json: Json = False,
) -> None:
    """Writes the market's consensus as a Bayesian network, with the links that trading added."""
    from oddstree.formats import write_market

    if file.exists() and not force:
        raise Failure(f"{file} exists. Choose another name, or add --force to replace it.")
    with remote.connect() as client:
        spec = MarketSpec.parse(client.consensus())
    warnings = write_market(spec, file)
    warn(warnings)
    counts = _counts(spec)
    content = f"{counted(counts['questions'], 'question')} and {counted(counts['links'], 'link')}"
    report({"file": file, **counts, "warnings": warnings}, as_json, f"Wrote {content} to {file}.")


def _opened(spec: MarketSpec, file: Path) -> MarketInfo:
    from oddstree.market import Market

    try:
        return Market.from_dict(dict(spec)).info()
    except Rejected as refusal:
        raise Rejected(refusal.reason, f"{file}: {refusal}", **refusal.details) from None


def _counts(spec: MarketSpec) -> dict[str, int]:
    questions = spec.all_questions()
    return {"questions": len(questions), "links": sum(len(each.parents) for each in questions)}


def _facts(spec: MarketSpec, info: MarketInfo) -> list[tuple[str, object]]:
    return [
        *((name.capitalize(), f"{number:,}") for name, number in _counts(spec).items()),
        ("Treewidth", info.tree.treewidth),
        ("Largest clique", ", ".join(info.tree.largest_clique)),
        ("Cells", f"{info.tree.cells:,} of a budget of {info.max_cells:,}"),
        ("Memory", size(info.tree.memory)),
        ("Liquidity", points(info.liquidity)),
        ("Worst-case loss", f"{points(info.bound)} points"),
    ]
