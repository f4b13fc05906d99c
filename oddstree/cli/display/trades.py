"""Positions, quotes and the receipts of trades."""

from collections.abc import Callable, Iterator
from typing import Any

from oddstree.cli.display import figures
from oddstree.cli.display.figures import points_at_least, points_at_most
from oddstree.cli.output import facts, gain, out, points, say, table
from oddstree.engine.messages.results import EditReceipt, Position, Quote, SaleQuote
from oddstree.engine.messages.wording import describe

ROUTES = {
    "link": "exact, through a new link between these questions",
    "approximate": "approximate, because these questions cannot be linked",
}

Rows = list[tuple[str, object]]


def show_position(position: Position) -> None:
    rows: Rows = [("Cash", points(position.cash)), ("Expected", points(position.expected))]
    if position.debt:
        rows.append(("Debt", f"{points(position.debt)}, lent by the house and counted above"))
    worst = describe(position.worst_case) or "the same whatever happens"
    out.print(facts([*rows, ("Worst case", worst)]))


def show_quote(quote: Quote, subject: str, trade: str) -> None:
    say(subject, "bold")
    lowest, highest = _limits(quote)
    now = {
        "Price": _prices(quote.probability),
        "Lowest": lowest,
        "Highest": highest,
        "Expected if so": _each(points, quote.expected_if),
        "Expected if not": _each(points, quote.expected_if_not),
        "Stance": quote.stance,
    }
    _show_figures(now, [])
    terms = list(_terms(quote))
    if quote.cash_after is not None:
        say()
        say(f"The {trade}", "bold")
        after = {"Price after": _prices(quote.after), "Gain if so": _each(gain, quote.gain_if)}
        _show_figures(after, [*terms, ("Cash after", _cash_after(quote.cash_after))])
    elif terms:
        out.print(facts(terms))


def show_trade(receipt: EditReceipt, subject: str, belief: Any = None) -> None:
    before, after = _prices(receipt.before), _prices(receipt.after)
    moves = {}
    if isinstance(after, dict):
        say(subject, "bold")
        moves = {"Belief": _prices(belief)} if belief else {}
        moves |= {"Before": before, "After": after}
    elif receipt.before == receipt.after:
        say(f"{subject} stays at {before}.", "bold")
    else:
        say(f"{subject} moved from {before} to {after}.", "bold")
    terms = [*_terms(receipt), ("Event", receipt.seq)]
    _show_figures(moves | {"Gain if so": _each(gain, receipt.gain_if)}, terms)


def sale_terms(quote: SaleQuote) -> Rows:
    return [
        ("Cash now", points(quote.cash_before)),
        ("Cash after", _cash_after(quote.cash_after)),
        ("Expected now", points(quote.expected_before)),
        ("Expected after", points(quote.expected_after)),
        ("Tables sold", "; ".join(map(", ".join, quote.tables))),
    ]


def _cash_after(cash: float) -> str:
    return points_at_most(cash) + (" (over the limit)" if cash < 0 else "")


def _prices(price: Any) -> Any:
    return figures.percents(price) if isinstance(price, dict) else figures.percent(price)


def _each(write: Callable[[float], object], figure: Any) -> Any:
    if isinstance(figure, dict):
        return {outcome: write(value) for outcome, value in figure.items()}
    return write(figure)


def _limits(quote: Quote) -> tuple[Any, Any]:
    low: Any = quote.low
    high: Any = quote.high
    if not isinstance(low, dict):
        return figures.price_limits(low, high)
    both = {outcome: figures.price_limits(low[outcome], high[outcome]) for outcome in low}
    return {o: pair[0] for o, pair in both.items()}, {o: pair[1] for o, pair in both.items()}


def _show_figures(columns: dict[str, Any], totals: Rows) -> None:
    """Figures that map outcomes become a table's columns. Single ones are listed."""
    first = next(iter(columns.values()))
    if isinstance(first, dict):
        rows = [[name, *(column.get(name, "") for column in columns.values())] for name in first]
        out.print(table(["Outcome", *(f">{name}" for name in columns)], rows))
    else:
        totals = [*columns.items(), *totals]
    if totals:
        out.print(facts(totals))


def _terms(trade: Quote | EditReceipt) -> Iterator[tuple[str, object]]:
    if trade.gain_if_not is not None:
        yield "Gain if not", gain(trade.gain_if_not)
    if trade.stake is not None:
        # A quoted stake may be typed back as a cap, which must then let the trade through.
        yield "Stake", (points_at_least if isinstance(trade, Quote) else points)(trade.stake)
    if trade.route in ROUTES:
        yield "Route", ROUTES[trade.route]
