"""The market's answers, laid out for people."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

from rich.text import Text

from oddstree.cli.claims import describe
from oddstree.cli.output import facts, gain, out, percent, points, say, size, table, text
from oddstree.engine.messages.errors import counted
from oddstree.engine.messages.results import EditReceipt, Position, Prices, Quote, TreeSize

BAR_WIDTH = 16
ROUTES = {
    "link": "exact, through a new link between these questions",
    "approximate": "approximate, because these questions cannot be linked",
}

Figures = dict[str, tuple[Any, Callable[[Any], object]]]
"""Each figure's label, with its value and how to write it."""


def show_prices(
    prices: Prices, titles: Mapping[str, str] | None = None, unassumed: Prices | None = None
) -> None:
    """Each question with a bar for each outcome, and how far an assumption has moved it."""
    names = (text(outcome).cell_len for outcomes in prices.values() for outcome in outcomes)
    width = min(max(names, default=0), 24)
    lines = []
    for question, outcomes in prices.items():
        title = text((titles or {}).get(question, ""), "dim")
        lines.append(Text("  ").join(filter(None, [text(question, "bold"), title])))
        for outcome, price in outcomes.items():
            name = text(outcome)
            name.pad_right(max(0, width - name.cell_len))
            line = Text.assemble("  ", name, f" {percent(price):>8} ", _bar(price))
            if unassumed and question in unassumed:
                line += _move(price - unassumed[question][outcome])
            line.rstrip()
            lines.append(line)
    out.print(Text("\n").join(lines) if lines else "The market has no questions.", soft_wrap=True)


def _bar(price: float) -> Text:
    halves = round(price * BAR_WIDTH * 2)
    full, half = ("#", "") if out.options.ascii_only else ("━", "╸")
    return Text((full * (halves // 2) + half * (halves % 2)).ljust(BAR_WIDTH), style="cyan")


def _move(change: float) -> Text:
    return Text.assemble(" ", gain(change * 100)) if abs(change) >= 5e-5 else Text()


def show_position(position: Position) -> None:
    worst = describe(position.worst_case) or "the same whatever happens"
    rows = [("Cash", points(position.cash)), ("Expected", points(position.expected))]
    out.print(facts([*rows, ("Worst case", worst)]))


def show_quote(quote: Quote, target: Any, given: Any) -> None:
    say(describe(target, given), "bold")
    now: Figures = {
        "Price": (quote.probability, percent),
        "Lowest": (quote.low, _limit),
        "Highest": (quote.high, _limit),
        "Expected if so": (quote.expected_if, points),
        "Expected if not": (quote.expected_if_not, points),
        "Stance": (quote.stance, str),
    }
    _show_figures(now, [])
    terms = list(_terms(quote))
    if quote.cash_after is not None:
        over = " (over the limit)" if quote.cash_after < 0 else ""
        terms.append(("Cash after", points(quote.cash_after) + over))
        say()
        say("The edit", "bold")
        _show_figures(
            {"Price after": (quote.after, percent), "Gain if so": (quote.gain_if, gain)}, terms
        )
    elif terms:
        out.print(facts(terms))


def show_edit(receipt: EditReceipt, target: Any, given: Any) -> None:
    subject = describe(target, given)
    moves: Figures = {}
    if isinstance(receipt.after, dict):
        say(subject, "bold")
        moves = {"Before": (receipt.before, percent), "After": (receipt.after, percent)}
    else:
        say(f"{subject} moved from {price(receipt.before)} to {price(receipt.after)}.", "bold")
    terms = [*_terms(receipt), ("Event", receipt.seq)]
    _show_figures(moves | {"Gain if so": (receipt.gain_if, gain)}, terms)


def _show_figures(figures: Figures, totals: list[tuple[str, object]]) -> None:
    """Figures that map outcomes become a table's columns. Single ones are listed."""
    first = next(iter(figures.values()))[0]
    if isinstance(first, dict):
        rows = [
            [outcome, *(shown((figure or {}).get(outcome)) for figure, shown in figures.values())]
            for outcome in first
        ]
        out.print(table(["Outcome", *(f">{name}" for name in figures)], rows))
    else:
        totals = [(name, shown(figure)) for name, (figure, shown) in figures.items()] + totals
    if totals:
        out.print(facts(totals))


def _terms(edit: Quote | EditReceipt) -> Iterator[tuple[str, object]]:
    if edit.gain_if_not is not None:
        yield "Gain if not", gain(edit.gain_if_not)
    if edit.stake is not None:
        yield "Stake", points(edit.stake)
    if edit.route in ROUTES:
        yield "Route", ROUTES[edit.route]


def _limit(limit: float | None) -> str:
    return "none" if limit is None else percent(limit)


def price(figure: float | Mapping[str, float]) -> str:
    if isinstance(figure, Mapping):
        return ", ".join(f"{outcome}={percent(share)}" for outcome, share in figure.items())
    return percent(figure)


def tree(shape: TreeSize) -> str:
    return f"{counted(shape.cells, 'cell')}, treewidth {shape.treewidth}, {size(shape.memory)}"
