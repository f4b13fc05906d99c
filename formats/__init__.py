"""Reads and writes the files that describe a market, and reads files of commands.

A file's suffix chooses its format. A refusal is a `Rejected` that names the file, the line or
node, and the cause.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from importlib import import_module
from os import PathLike
from pathlib import Path
from typing import Any

from oddstree.engine.messages.commands import Command
from oddstree.engine.messages.results import QuestionInfo
from oddstree.engine.messages.spec import MarketSpec
from oddstree.formats.assembly import report_slips
from oddstree.formats.command_file import CommandFile
from oddstree.formats.faults import Fault, in_file
from oddstree.formats.networks import foreign
from oddstree.formats.priors import RowRepairs, prepare
from oddstree.formats.text import (
    NOT_UTF_8,
    ZIP,
    read_bytes,
    suffix_of,
    text_of,
    unzipped,
    write_text,
)

# Functions are named here, not imported, so that only the parser in use is ever loaded.
_XML = "networks.xml_networks.read"
_SHEETS = [".csv", ".tsv", ".txt", ".xlsx", ".xlsm"]
_MARKET_READERS = {
    ".toml": "market_file.read_toml",
    ".json": "market_file.read_json",
    **dict.fromkeys(_SHEETS, "sheets.question_sheet.read"),
    ".bif": "networks.bif.read",
    **dict.fromkeys([".net", ".hugin", ".oobn"], "networks.hugin.read"),
    **dict.fromkeys([".xdsl", ".xmlbif", ".bifxml", ".xbif", ".xml"], _XML),
}
_COMMAND_READERS = {
    **dict.fromkeys([".jsonl", ".ndjson", ".json"], "command_lines.read"),
    **dict.fromkeys(_SHEETS, "sheets.submission.read"),
}
_WRITERS = {
    ".toml": "market_file.write_toml",
    ".json": "market_file.write_json",
    ".bif": "networks.bif.write",
    **dict.fromkeys([".xmlbif", ".bifxml", ".xml"], "networks.xmlbif.write"),
}


@dataclass(frozen=True, slots=True)
class Reading:
    spec: MarketSpec
    warnings: list[str]


def read_market(
    path: str | PathLike[str],
    *,
    soften: bool = False,
    counts: bool = False,
    encoding: str | None = None,
    columns: Mapping[str, str] | None = None,
) -> Reading:
    """Reads a market file, a spreadsheet of questions or a Bayesian network.

    With `soften`, zeros in the tables become small probabilities, which can be traded. With
    `counts`, each row is divided by its sum. `columns` names a sheet's heading for each role.
    """
    warnings: list[str] = []
    repairs = RowRepairs(counts)
    with _opened(Path(path), None, encoding, warnings) as (content, suffix):
        if suffix == ".bif" and _starts_with(content, "<"):  # Weka's BIF is XMLBIF.
            suffix = ".xmlbif"
        read = _choose(_MARKET_READERS, suffix)
        spec = read(content, warnings, repairs, **_sheet_options(suffix, columns))
    warnings += report_slips(spec) + repairs.report()
    return Reading(prepare(spec, soften, warnings), warnings)


def read_commands(
    path: str | PathLike[str],
    *,
    data: bytes | None = None,
    questions: Sequence[QuestionInfo] | None = None,
    encoding: str | None = None,
    columns: Mapping[str, str] | None = None,
) -> CommandFile:
    """Reads JSON Lines of commands, or a sheet for a market that has these `questions`.

    One bad line refuses them all. With `data`, such as an upload, `path` is only the file's name.
    """
    warnings: list[str] = []
    with _opened(Path(path), data, encoding, warnings) as (content, suffix):
        if _starts_with(content, "{"):
            suffix = ".jsonl"
        read = _choose(_COMMAND_READERS, suffix)
        found: CommandFile = read(content, warnings, questions, **_sheet_options(suffix, columns))
    warnings += _report_times(found.commands)
    return found


def write_market(spec: MarketSpec, path: str | PathLike[str]) -> list[str]:
    """Writes every name and number exactly, or nothing at all. Returns warnings."""
    path = Path(path)
    warnings: list[str] = []
    with in_file(path):
        write_text(path, _choose(_WRITERS, suffix_of(path))(spec, warnings), public=True)
    return warnings


def _report_times(commands: list[tuple[int, Command]]) -> list[str]:
    slips = [(line, slip) for line, command in commands for slip in command.slips()]
    more = f" So it is with {len(slips) - 1:,} more in the file." if slips[1:] else ""
    return [f"Line {line}: {slip}{more}" for line, slip in slips[:1]]


@contextmanager
def _opened(
    path: Path, data: bytes | None, encoding: str | None, warnings: list[str]
) -> Iterator[tuple[str | bytes, str]]:
    """A file's text, or a workbook's bytes, and the suffix that names its format."""
    with in_file(path):
        data, suffix = read_bytes(path) if data is None else unzipped(data), suffix_of(path)
        foreign.refuse(suffix, data)
        if suffix in _SHEETS and data.startswith(ZIP):
            yield data, suffix
            return
        try:
            yield text_of(data, warnings, encoding), suffix
        except Fault as fault:
            guess = next((each for each in warnings if each.startswith(NOT_UTF_8)), None)
            if guess is None or "--encoding" in fault.cause:
                raise
            # In Shift-JIS, half of a character can be a brace, which breaks the syntax.
            stop = "" if fault.cause.endswith("?") else "."
            raise Fault(f"{fault.cause}{stop} {guess}", fault.line, fault.reason) from None


def _sheet_options(suffix: str, columns: Mapping[str, str] | None) -> dict[str, object]:
    if columns and suffix not in _SHEETS:
        raise Fault("Only a sheet has columns to name")
    return {"named": columns or {}} if suffix in _SHEETS else {}


def _starts_with(content: str | bytes, mark: str) -> bool:
    return isinstance(content, str) and content.lstrip().startswith(mark)


def _choose(functions: Mapping[str, str], suffix: str) -> Callable[..., Any]:
    if suffix not in functions:
        raise Fault(f"The format is unknown. The name must end in one of {', '.join(functions)}")
    module, name = functions[suffix].rsplit(".", 1)
    function: Callable[..., Any] = getattr(import_module(f".{module}", __name__), name)
    return function
