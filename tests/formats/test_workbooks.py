import io
import zipfile
from datetime import UTC, date, datetime

import pytest
from openpyxl import Workbook

from oddstree.engine.messages.commands import Edit
from oddstree.formats import file_limits, read_commands, read_market
from tests.formats.samples import CSV, GARDEN, changed, questions, refusal

HEADER = ["user", "question", "to", "given"]


def workbook(adjust=None, **worksheets):
    book = Workbook()
    book.remove(book.active)
    for name, rows in worksheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    if adjust:
        adjust(book.worksheets[0])
    book.save(file := io.BytesIO())
    return file.getvalue()


def with_markup(data, *replacements):
    """The workbook with its first worksheet's XML changed."""
    with (
        zipfile.ZipFile(io.BytesIO(data)) as old,
        zipfile.ZipFile(file := io.BytesIO(), "w") as new,
    ):
        for name in old.namelist():
            part = old.read(name).decode()
            new.writestr(name, changed(part, *replacements) if "sheet1" in name else part)
    return file.getvalue()


def test_one_workbook_holds_the_questions_and_the_edits(save):
    data = workbook(
        Cover=[["Our garden"]],
        Edits=[HEADER, [], [17, "wet", 0.07]],
        Questions=[line.split(",") for line in CSV.splitlines()],
    )
    reading = read_market(save("xlsx", data))
    assert (questions(reading.spec), reading.warnings) == (GARDEN, [])
    edit = Edit(user="17", target={"wet": "yes"}, to=0.07)
    assert read_commands(save("xlsx", data)).commands == [(3, edit)]


def test_a_date_cell_is_read_as_the_date_that_it_holds(save):
    rows = [
        ["id", "closes", "edges"],
        ["a", date(2077, 3, 4), date(2077, 1, 2)],
        ["b", datetime(2077, 3, 4, 17, 59, 59, 999_000), -1.125],
    ]
    reading = read_market(save("xlsx", workbook(Sheet=rows)))
    assert [(q.closes, q.edges) for q in reading.spec.questions] == [
        (datetime(2077, 3, 4, tzinfo=UTC), ["2077-01-02"]),
        (datetime(2077, 3, 4, 18, tzinfo=UTC), [-1.125]),
    ]
    assert "read as UTC" in reading.warnings[0]


def test_a_cell_in_percent_is_not_divided_again_under_a_heading_in_percent(save):
    def in_percent(sheet):
        sheet["C2"].number_format = "0%"
        sheet["C3"].number_format = '0"%"'

    rows = [["user", "question", "to (%)"], ["amy", "q", 0.075], ["amy", "q", 80]]
    commands = read_commands(save("xlsx", workbook(in_percent, Sheet=rows))).commands
    assert [edit.to for _, edit in commands] == [0.075, 0.8]


def test_a_cell_merged_over_rows_holds_for_each(save):
    rows = [HEADER, ["amy", "a", 0.5, "rain=yes"], ["amy", "b", 0.5], ["amy", "c", 0.5]]
    data = workbook(lambda sheet: sheet.merge_cells("D2:D3"), Sheet=rows)
    givens = [edit.given for _, edit in read_commands(save("xlsx", data)).commands]
    assert givens == [{"rain": "yes"}, {"rain": "yes"}, None]


def test_a_formula_gives_its_saved_result_and_is_refused_without_one(save):
    data = workbook(Sheet=[HEADER, ["amy", "a", 0.5, '=T("rain=yes")']])
    assert refusal(save("xlsx", data), read_commands).startswith("line 2: given: The formula in D2")
    for result, given in ("rain=yes", {"rain": "yes"}), ("", None):
        saved = with_markup(data, '<c r="D2"', '<c r="D2" t="str"', "<v />", f"<v>{result}</v>")
        assert read_commands(save("xlsx", saved)).commands[0][1].given == given


def test_other_worksheets_that_fit_are_named_and_hidden_ones_are_not_read(save):
    def hide(sheet):
        sheet.sheet_state = "hidden"

    data = workbook(hide, Old=[["id"], ["old"]], May=[["id"], ["a"]], June=[["id"], ["b"]])
    reading = read_market(save("xlsx", data))
    assert [question.id for question in reading.spec.questions] == ["a"]
    assert reading.warnings == ["Read the worksheet 'May', and skipped 'June'."]


def test_a_fault_has_the_number_of_its_row(save):
    rows = [["id", "title", "prior"], ["a", "Two\nlines"], [], ["b", None, "#DIV/0!"]]
    assert refusal(save("xlsx", workbook(Sheet=rows))).startswith("line 4: prior: The cell C4")


def test_a_damaged_workbook_is_refused(save):
    data = workbook(Sheet=[["id"], ["a"]])
    for damaged in data[:-30], with_markup(data, "</sheetData>", ""):
        assert "no readable .xlsx workbook" in refusal(save("xlsx", damaged))


@pytest.mark.parametrize(("limit", "cause"), [("WORKBOOK_CELLS", "spans"), ("FILE_BYTES", "unzip")])
def test_a_small_workbook_that_stands_for_a_huge_one_is_refused(save, monkeypatch, limit, cause):
    data = workbook(lambda sheet: sheet.cell(20_000, 1, "b" * 30_000), Sheet=[["id"], ["a"]])
    monkeypatch.setattr(file_limits, limit, 10_000)
    assert cause in refusal(save("xlsx", data), reason="too_complex")


def test_a_formula_stored_as_zero_is_refused_unless_the_workbook_was_calculated(save):
    def calculated(sheet):
        sheet.parent.calculation.fullCalcOnLoad = False

    rows = [["user", "question", "belief"], ["amy", "a", "=0.7+0.1"]]
    stale, fresh = (
        with_markup(workbook(adjust, Sheet=rows), "<v />", "<v>0</v>")
        for adjust in (None, calculated)
    )
    assert "C2 of 'Sheet' was never calculated" in refusal(save("xlsx", stale), read_commands)
    assert read_commands(save("xlsx", fresh)).commands[0][1].belief == 0


def test_an_error_or_a_formula_matters_only_in_a_column_that_is_read(save):
    rows = [["id", "owner", "score"], ["a", "#REF!", "=1+1"]]
    assert len(read_market(save("xlsx", workbook(Sheet=rows, Sums=[["=1"]]))).spec.questions) == 1
    message = refusal(save("xlsx", workbook(Sheet=[*rows, ["#N/A"]])))
    assert message.startswith("line 3: id: The cell A3 of 'Sheet' holds '#N/A'")


@pytest.mark.parametrize(
    ("heading", "number_format", "price"),
    [
        ("to (%)", "0.0_%", 0.005),
        ("to (%)", "0.0*%", 0.005),
        ("to", '0.0" %"', 0.005),
        ("to", r"0.0\%", 0.005),
        ("to", "[Red]0.0%_)", 0.5),
    ],
)
def test_a_percent_sign_in_a_format_means_what_the_cell_shows(save, heading, number_format, price):
    def formatted(sheet):
        sheet["C2"].number_format = number_format

    data = workbook(formatted, Sheet=[["user", "question", heading], ["amy", "q", 0.5]])
    assert read_commands(save("xlsx", data)).commands[0][1].to == price


def test_a_date_in_an_east_asian_format_is_a_date(save):
    def formatted(sheet):
        sheet["B2"].number_format = "0"
        sheet["B2"]._style.numFmtId = 31

    data = workbook(formatted, Sheet=[["id", "closes"], ["a", 46568], ["b", "2027年6月30日"]])
    closings = {question.closes for question in read_market(save("xlsx", data)).spec.questions}
    assert closings == {datetime(2027, 6, 30, tzinfo=UTC)}
