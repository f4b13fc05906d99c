"""How the operator ends questions, and corrects an ending."""

from collections.abc import Mapping
from hashlib import blake2b
from typing import Annotated

import typer

from oddstree.cli.claims import price_in
from oddstree.cli.display import figures
from oddstree.cli.display.previews import outcomes_of
from oddstree.cli.errors import Failure
from oddstree.cli.options import Question, User, points_option, time_option
from oddstree.cli.output import note, points, print_json, say
from oddstree.cli.sending import FINAL, Ask, Operator, Sender, can_ask, require_yes
from oddstree.engine.messages import commands
from oddstree.engine.messages.errors import Rejected, counted
from oddstree.engine.messages.results import ConstraintReceipt, CorrectionReceipt, ResolveReceipt

_CORRECTABLE = "This cannot be undone, except by `unresolve`."

Implied = Annotated[
    bool, typer.Option("--implied", help="Also resolve the questions that this decides by logic.")
]
Value = Annotated[
    str | None, typer.Option(metavar="VALUE", help="For a scale: the number or date that came out.")
]
MaxLoss = Annotated[float | None, points_option("Let the house's bound rise to this.")]


def rule_out(
    operator: Operator,
    question: Question,
    outcomes: Annotated[
        list[str], typer.Argument(metavar="OUTCOME...", help="What did not happen.")
    ],
    implied: Implied = False,
) -> None:
    """Declare that some outcomes did not happen."""
    receipt = operator.send(
        commands.RuleOut, Ask.ALWAYS, _CORRECTABLE, question=question, outcomes=outcomes
    )
    follow_up(operator, receipt, f"Ruled out {', '.join(outcomes)} for {question}.", implied)


def resolve(
    operator: Operator,
    question: Question,
    outcome: Annotated[str | None, typer.Argument(metavar="OUTCOME", help="What happened.")] = None,
    value: Value = None,
    implied: Implied = False,
    as_of: Annotated[str | None, time_option("Call off the bets on it made after this")] = None,
    max_loss: MaxLoss = None,
) -> None:
    """End a question with the outcome that happened, or a scale with its value."""
    if (outcome is None) == (value is None):
        raise typer.BadParameter("Give either an OUTCOME or --value.")
    result = {"outcome": outcome, "value": operator.reader.point(question, value)}
    terms = {"question": question, **result, "as_of": as_of, "max_loss": max_loss}
    caveat = "Bets that are called off stay so." if as_of else _CORRECTABLE
    receipt = operator.send(commands.Resolve, Ask.ALWAYS, caveat, **terms)
    done = f"Resolved {question} as {outcome or value}.{_loans(receipt)}"
    follow_up(operator, receipt, done, implied)


def follow_up(
    sender: Sender, receipt: ResolveReceipt | ConstraintReceipt, sentence: str, resolving: bool
) -> None:
    """Reports a receipt, and lists or resolves the questions that it has decided by logic."""
    if not sender.as_json:
        say(sentence)
    if resolving:
        _resolve_all(sender, receipt.implied)
    elif receipt.implied and not sender.as_json:
        say(f"This decides {outcomes_of(receipt.implied)}.")
        note("`oddstree resolve-implied` resolves all that logic has decided.", "dim")
    if sender.as_json:
        print_json(receipt)


def resolve_implied(
    sender: Sender,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="List them, and stop.")] = False,
) -> None:
    """Resolve every question that logic has left with one outcome."""
    questions = sender.client.info().questions
    decided = {q.id: q.implied for q in questions if q.implied is not None}
    if decided and not dry_run:
        if can_ask(sender.yes):
            require_yes(f"Resolve {outcomes_of(decided)}?")
        _resolve_all(sender, decided)
    elif not sender.as_json:
        say(f"Logic has decided {outcomes_of(decided) or 'no running question'}.")
    if sender.as_json:
        print_json({"implied": decided})


def _resolve_all(sender: Sender, decided: Mapping[str, str]) -> None:
    """Tries them all, and then raises the first refusal."""
    outcomes = sender.client.submit(
        {"type": "resolve", "question": question, "outcome": outcome}
        | {"id": sender.id and _follow_up_id(sender.id, question), "note": sender.note}
        for question, outcome in decided.items()
    )
    answered = zip(decided.items(), outcomes, strict=True)
    resolved = dict(result for result, outcome in answered if not isinstance(outcome, Rejected))
    if resolved and not sender.as_json:
        say(f"Resolved by logic: {outcomes_of(resolved)}.")
    if refusals := [outcome for outcome in outcomes if isinstance(outcome, Rejected)]:
        left = counted(len(refusals), "implied result")
        raise Failure(f"All took effect but {left}. {refusals[0]}")


def _follow_up_id(id: str, question: str) -> str:
    """The same on a repeat, and never too long for an id."""
    return "implied-" + blake2b(ascii((id, question)).encode(), digest_size=16).hexdigest()


def settle(
    operator: Operator,
    question: Question,
    at: Annotated[
        str | None, typer.Option(metavar="PRICES", help="Such as `yes=70%,no=30%`, or `price`.")
    ] = None,
    max_loss: MaxLoss = None,
) -> None:
    """End a question at a distribution, or at its price. This is final."""
    if isinstance(prices := at if at == "price" else price_in(at), float):
        raise Failure("--at names the outcomes, as in yes=70%,no=30%.")
    receipt = operator.send(
        commands.Settle, Ask.ALWAYS, FINAL, question=question, at=prices, max_loss=max_loss
    )
    operator.report(receipt, f"Settled {question} at {figures.price(receipt.at)}.")


def unresolve(
    operator: Operator,
    question: Question,
    to: Annotated[
        str | None, typer.Option(metavar="OUTCOME", help="Resolve it anew, to this outcome.")
    ] = None,
    value: Value = None,
    max_loss: MaxLoss = None,
) -> None:
    """Take back a question's resolution, and all that was ruled out of it."""
    terms = {
        "question": question,
        "to": to,
        "value": operator.reader.point(question, value),
        "max_loss": max_loss,
    }
    receipt = operator.send(commands.Unresolve, Ask.AT_A_TERMINAL, **terms)
    done = f"Took back the result of {question}. It is closed until you resolve or reopen it."
    if to or value:
        done = f"Corrected the result of {question} to {to or value}."
    operator.report(receipt, done + _loans(receipt))


def annul(operator: Operator, question: Question, max_loss: MaxLoss = None) -> None:
    """End a question as void, and call off every bet that names it. This is final."""
    receipt = operator.send(
        commands.Annul, Ask.AT_A_TERMINAL, FINAL, question=question, max_loss=max_loss
    )
    operator.report(receipt, f"Annulled {question}.{_loans(receipt)}")


def void(
    operator: Operator,
    users: Annotated[
        list[str] | None,
        typer.Option("--user", metavar="USER", help="Only this user's. May be repeated."),
    ] = None,
    question: Annotated[
        str | None, typer.Option("--question", metavar="QUESTION", help="Only those that name it.")
    ] = None,
    since: Annotated[str | None, time_option("Only those made after this")] = None,
    max_loss: MaxLoss = None,
) -> None:
    """Call off the bets that match every filter given. This is final."""
    terms = {"users": users or None, "question": question, "since": since, "max_loss": max_loss}
    receipt = operator.send(commands.Void, Ask.ALWAYS, FINAL, **terms)
    operator.report(receipt, f"Called off the bets that match.{_loans(receipt)}")


def suspend(operator: Operator, user: User) -> None:
    """Stop a user's trading, end their standing forecasts, and unrank them. Their bets stay."""
    operator.report(operator.send(commands.Suspend, user=user), f"Suspended {user}.")


def reinstate(operator: Operator, user: User) -> None:
    """Let a suspended user trade and be ranked again."""
    operator.report(operator.send(commands.Reinstate, user=user), f"Reinstated {user}.")


def _loans(receipt: CorrectionReceipt | ResolveReceipt) -> str:
    if not receipt.borrowers:
        return ""
    return f" The house lent {points(receipt.loans)} to {counted(receipt.borrowers, 'user')}."
