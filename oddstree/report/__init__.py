"""A market's season as one self-contained HTML page and CSV tables, computed from its log alone."""

import io
import zipfile
from pathlib import Path

from oddstree.formats.faults import Fault, in_file
from oddstree.formats.sheets.writing import csv_file, write_csv
from oddstree.formats.text import write_text
from oddstree.report.findings import Report, build_report
from oddstree.report.page import html_page
from oddstree.report.tables import TABLES

__all__ = ["FILES", "Report", "build_report", "render", "write_page", "write_tables"]

_PAGE, _ARCHIVE = "report.html", "tables.zip"
FILES = {
    _PAGE: "text/html; charset=utf-8",
    **dict.fromkeys(TABLES, "text/csv; charset=utf-8"),
    _ARCHIVE: "application/zip",
}
"""The media type of each file that `render` makes."""
_LASTING_COLUMNS = {"standings.csv": 7, "scores.csv": 4}
"""An earlier release wrote only these first columns."""


def render(report: Report, name: str) -> bytes:
    """The content of one of `FILES`. Equal reports give equal bytes."""
    if name == _PAGE:
        return html_page(report).encode()
    if name != _ARCHIVE:
        return "".join(csv_file(TABLES[name](report))).encode()
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for table in TABLES:
            archive.writestr(zipfile.ZipInfo(table), render(report, table), zipfile.ZIP_DEFLATED)
    return content.getvalue()


def write_page(report: Report, path: Path) -> None:
    write_text(path, [html_page(report)])


def write_tables(report: Report, folder: Path) -> list[Path]:
    """Writes a CSV file for each table, and returns their paths.

    It replaces only the tables of an earlier report, since `questions.csv` may be a market's file.
    """
    for name, table in TABLES.items():
        headings = next(table(report))[: _LASTING_COLUMNS.get(name)]
        header = "".join(csv_file([headings])).rstrip().encode()
        with in_file(path := folder / name):
            if path.exists() and not _starts_with(path, header):
                raise Fault("This is no table of a report, so it is kept. Choose another folder")
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    for name, table in TABLES.items():
        write_csv(folder / name, table(report))
    return [folder / name for name in TABLES]


def _starts_with(path: Path, start: bytes) -> bool:
    with path.open("rb") as file:
        return file.read(len(start)) == start
