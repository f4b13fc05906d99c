"""What an operator's command would do."""

from collections.abc import Iterator, Mapping

from rich.console import Console, RenderableType

from oddstree.cli.display.figures import percent
from oddstree.cli.output import facts, gain, points, size, table, text, who
from oddstree.engine.messages.errors import counted
from oddstree.engine.messages.results import Change, Preview, PriceMove, TreeSize

_CENT = 0.005


def show_preview(preview: Preview, console: Console, *, with_trees: bool) -> None:
    for part in _prices(preview):
        console.print(part)
    if preview.affected or not with_trees:
        for part in _users(preview):
            console.print(part)
    if preview.implied:
        console.print(text(f"It decides {outcomes_of(preview.implied)}."))
    console.print(facts([*(_trees(preview) if with_trees else ()), *_house(preview)]))


def _prices(preview: Preview) -> Iterator[RenderableType]:
    if preview.prices:
        yield table(["Question", "Moves most", ">Before", ">After"], map(_move, preview.prices))
        yield text(
            f"This moves {counted(preview.moved, 'question')}."
            + _only(len(preview.prices), preview.moved)
        )


def _move(move: PriceMove) -> list[object]:
    before, after = move.before, move.after
    outcome = max(after, key=lambda name: round(abs(after[name] - before.get(name, 0)), 9))
    was = percent(before[outcome]) if outcome in before else "(new)"
    return [move.question, outcome, was, percent(after[outcome])]


def _users(preview: Preview) -> Iterator[RenderableType]:
    if preview.changes:
        headers = ["User", ">Gain", ">Expected after", ">Cash freed", ">Cash after", ">Loan"]
        yield table(headers, map(_change, preview.changes))
    yield text(
        f"This affects {counted(preview.affected, 'user')}."
        + _only(len(preview.changes), preview.affected)
    )


def _change(change: Change) -> list[object]:
    """A loan is no gain, so it stands in a column of its own."""
    return [
        who(change.user, change.name),
        gain(change.expected_after - change.loan - change.expected_before),
        points(change.expected_after),
        gain(change.cash_after - change.loan - change.cash_before),
        points(change.cash_after),
        points(change.loan) if change.loan else "",
    ]


def _only(shown: int, in_all: int) -> str:
    return f" {shown:,} of them are shown." if shown < in_all else ""


def _trees(preview: Preview) -> Iterator[tuple[str, object]]:
    yield "Trees now", tree_size(preview.tree_before)
    yield "Trees after", tree_size(preview.tree_after)
    yield "Largest clique", ", ".join(preview.tree_after.largest_clique)


def _house(preview: Preview) -> Iterator[tuple[str, object]]:
    if preview.affected or abs(preview.house_pays) >= _CENT:
        label = "House gains" if preview.house_pays <= -_CENT else "House pays"
        yield label, points(abs(preview.house_pays))
    if preview.borrowers:
        yield "House lends", f"{points(preview.loans)} to {counted(preview.borrowers, 'user')}"
    yield "House's bound", points(preview.bound)


def outcomes_of(implied: Mapping[str, str]) -> str:
    return ", ".join(f"{question}={outcome}" for question, outcome in implied.items())


def tree_size(shape: TreeSize) -> str:
    return f"{counted(shape.cells, 'cell')}, treewidth {shape.treewidth}, {size(shape.memory)}"
