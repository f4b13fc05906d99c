"""What a reader says about a file that it refuses."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from oddstree.engine.messages.errors import Reason, Rejected, near_match
from oddstree.formats import file_limits

_LONGEST_SHOWN = 80
_MOST_LISTED = 5


class Fault(Exception):
    """Something wrong with a file's content. `in_file` makes a `Rejected` of it."""

    def __init__(self, cause: str, line: int | None = None, reason: Reason = "invalid") -> None:
        super().__init__(cause)
        self.cause = cause.removesuffix(".")
        self.line = line
        self.reason: Reason = reason


@contextmanager
def in_file(path: Path) -> Iterator[None]:
    """Names the file in whatever goes wrong with it."""
    name = str(path).encode(errors="replace").decode()
    try:
        yield
    except OSError as error:
        raise Rejected("invalid", f"{name}: {error.strerror}.", file=name, line=None) from None
    except Fault as fault:
        place = name if fault.line is None else f"{name}, line {fault.line}"
        stop = "" if fault.cause.endswith("?") else "."
        message = f"{place}: {fault.cause}{stop}"
        raise Rejected(fault.reason, message, file=name, line=fault.line) from None


@contextmanager
def at_line(line: int | None, subject: str = "") -> Iterator[None]:
    """Gives a place to a failed validation, or to a fault within one line."""
    prefix = f"{subject}: " if subject else ""
    try:
        yield
    except Rejected as rejected:
        raise Fault(prefix + rejected.message, line, rejected.reason) from None
    except Fault as fault:
        raise Fault(prefix + fault.cause, line or fault.line, fault.reason) from None


def shown(text: str) -> str:
    """A piece of the file, quoted for a message: short, and with control characters escaped."""
    return repr(text[:_LONGEST_SHOWN] + ("..." if len(text) > _LONGEST_SHOWN else ""))


def listed(names: Sequence[str]) -> str:
    first = ", ".join(map(shown, names[:_MOST_LISTED]))
    more = len(names) - _MOST_LISTED
    return f"{first} and {more:,} more" if more > 0 else first


def undeclared(role: str, name: str, known: Collection[str], line: int | None = None) -> Fault:
    near = near_match(name, known)
    hint = f". Did you mean {shown(near)}?" if near else ""
    return Fault(f"{role} {shown(name)} is not declared{hint}", line)


def too_deep(line: int | None = None) -> Fault:
    return Fault(f"The nesting is deeper than {file_limits.NESTING} levels", line, "too_complex")


def influence_diagram(name: str, kind: str, line: int) -> Fault:
    return Fault(
        f"{shown(name)} is a {kind} node, so this is an influence diagram. A market needs a "
        "Bayesian network: remove the decision and utility nodes, or make them chance nodes",
        line,
    )


def unsupported_node(name: str, kind: str, line: int) -> Fault:
    return Fault(
        f"The node {shown(name)} is of the unsupported kind {shown(kind)}. "
        "Make it a discrete chance node with a table",
        line,
    )
