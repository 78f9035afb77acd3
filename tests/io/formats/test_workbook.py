import io
from datetime import date, datetime, time, timedelta

import openpyxl
import pandas as pd
import pyarrow as pa
import pytest

from covey import InputError, read_table
from covey.engine.errors import collect_notices
from covey.io.formats.workbook import read_sheet
from covey.io.options import ReadOptions
from covey.io.source import Source

TOWNS = [["town", "people", "area"], ["Ayr", 120, 3.5], ["Ely", 80, 2.5], ["Rye", 45, 1.5]]
COLUMNS = {"town": ["Ayr", "Ely", "Rye"], "people": [120, 80, 45], "area": [3.5, 2.5, 1.5]}


def workbook(*sheets, hidden=(), merged=()):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for number, rows in enumerate(sheets, 1):
        sheet = book.create_sheet(f"S{number}")
        sheet.sheet_state = "hidden" if number in hidden else "visible"
        for row in rows:
            sheet.append(row)
    for cells in merged:
        sheet.merge_cells(cells)
    book.active = len(sheets) - 1
    book.save(file := io.BytesIO())
    return file.getvalue()


def read(content, **options):
    """The columns by their headings, and the notices."""
    with collect_notices() as notices:
        grid, headings = read_sheet(Source("t", content), ReadOptions(**options))
    columns = {heading: cells.to_pylist() for heading, cells in zip(headings, grid.columns, strict=True)}
    return columns, "\n".join(message for message, _ in notices)


def column_of(cells):
    rows = [["n", "x"], *([n, cell] for n, cell in enumerate(cells))]
    with collect_notices():
        return read_sheet(Source("t", workbook(rows)), ReadOptions(header_rows=1))[0].columns[1]


@pytest.mark.parametrize(
    ("cells", "stored"),
    [
        ([1.234, None, 2], pa.float64()),
        ([1, None, -3], pa.int64()),
        ([1e20, 1, 2], pa.float64()),
        ([True, None, False], pa.bool_()),
        ([datetime(2024, 4, 3), None], pa.timestamp("us")),
        ([datetime(2024, 4, 3), None, datetime(2024, 4, 3, 10, 30)], pa.timestamp("us")),
        ([time(10, 30), None], pa.time64("us")),
        ([timedelta(hours=30), None, timedelta(minutes=5)], pa.duration("us")),
        (["1,5", "007"], pa.large_string()),
    ],
)
def test_stored_cells_keep_their_type(cells, stored):
    assert column_of(cells).equals(pa.array(cells, stored))


def test_numbers_among_text_stay_numbers():
    assert column_of([1.234, "2,5", None, date(2024, 4, 3)]).to_pylist() == [
        {"text": None, "number": 1.234},
        {"text": "2,5", "number": None},
        {"text": "", "number": None},
        {"text": "2024-04-03", "number": None},
    ]


def test_dates_among_text_have_the_year_first():
    assert column_of([date(2024, 4, 3), "soon", datetime(2024, 4, 3, 9)]).to_pylist() == [
        "2024-04-03",
        "soon",
        "2024-04-03 09:00:00",
    ]


@pytest.mark.filterwarnings("ignore::covey.engine.errors.Notice")
@pytest.mark.parametrize("stream", [False, True])
def test_the_decimal_mark_has_no_bearing_on_stored_numbers(stream, tmp_path):
    (path := tmp_path / "t.xlsx").write_bytes(workbook([["Sales"], ["price", "mass"], ["1,5", 1.234], ["2,25", 2.125]]))
    table = read_table(path, decimal=",", stream=stream)
    assert (table.compute() if stream else table).to_dict("list") == {"price": [1.5, 2.25], "mass": [1.234, 2.125]}


def test_errors_and_formulas_without_a_result_are_gaps_with_a_notice():
    columns, said = read(workbook([["a"], ["#REF!"]], [["a", "b"], [1, "#DIV/0!"], [2, 2.5], [3, "=A4"], [4, "#N/A"]]))
    assert columns["b"] == [None, 2.5, None, None]
    assert "2 errors as gaps (the first is #DIV/0! in B2)" in said
    assert "1 formula with no stored result as gaps (the first is in B4)" in said


def test_the_first_visible_sheet_with_a_table_is_read():
    content = workbook([["code", "n"], ["a", 1]], [["Read me"], ["These are towns."]], TOWNS, TOWNS[:2], hidden=[1])
    assert read(content) == (COLUMNS, 't: read the sheet "S3". For "S1", "S2", "S4", pass --sheet. Hidden: "S1".')
    assert read(content, sheet=1) == ({"code": ["a"], "n": [1]}, "")
    assert read(workbook([["x"], [1], [2]], TOWNS))[0] == {"x": [1, 2]}
    assert read(workbook(TOWNS, [], hidden=[1])) == (COLUMNS, 't: read the sheet "S1". Hidden: "S1".')
    with pytest.raises(InputError, match="t is empty"):
        read(workbook([]))


@pytest.mark.parametrize("margin", [[], [None, None]])
def test_metadata_above_and_notes_below(margin):
    rows = [["Report", "Towns"], ["Made on", date(2024, 4, 3)], [], *TOWNS, [], ["Source: Office of Figures"]]
    content = workbook([margin + row for row in rows])
    columns, said = read(content)
    assert columns == COLUMNS
    assert "skipped rows 1 to 2 above" in said and "skipped row 9 below" in said
    assert read(content, skip=3)[0] == COLUMNS


def test_years_and_dates_as_names():
    assert list(read(workbook([["land", 2019, 2020], ["A", 1.5, 2.5], ["B", 2, 3]]))[0]) == ["land", "2019", "2020"]
    assert list(read(workbook([["land", date(2024, 4, 3)], ["A", 1.5], ["B", 2]]))[0]) == ["land", "2024-04-03"]


def test_a_merged_heading_covers_its_range_and_no_more():
    rows = [["Sizes"], ["key", "h", None, "w", None, None], [None, "low", "high", "low", "high", "n"]]
    rows += [["a", 1, 2, 3, 4, 5], ["b", 6, 7, 8, 9, 10]]
    columns, _ = read(workbook(rows, merged=["A1:F1", "A2:A3", "B2:C2", "D2:E2"]))
    assert list(columns) == ["key", "h low", "h high", "w low", "w high", "n"]
    assert columns["w low"] == [3, 8]


def test_levels_of_rows_and_columns_as_pandas_writes_them():
    index = pd.MultiIndex.from_product([["north", "south"], ["a", "b"]], names=["side", "shop"])
    levels = pd.MultiIndex.from_product([["h", "w"], ["low", "high"]])
    pd.DataFrame([[1, 2, 3, 4.5]] * 4, index, levels).to_excel(file := io.BytesIO())
    columns, said = read(file.getvalue())
    assert list(columns) == ["side", "shop", "h low", "h high", "w low", "w high"]
    assert (columns["side"], columns["w high"]) == (["north", "north", "south", "south"], [4.5] * 4)
    assert "repeated 2 merged cells" in said
