"""Text files in the layouts that people have, each read whole and in chunks, and the data that only looks like them."""

import re

import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from covey import InputError
from covey.engine.errors import collect_notices
from covey.io.grid import without_blank_columns
from covey.io.layout.cell_grid import read_cell_grid
from covey.io.layout.text_chunks import text_chunks
from covey.io.options import ReadOptions
from covey.io.source import Source

HEADER = "town,people,area\n"
BODY = "Ayr,120,3.5\nEly,80,2.5\nRye,45,1.5\n"
TOWNS = HEADER + BODY
NAMES = ["town", "people", "area"]
ROWS = [["Ayr", "120", "3.5"], ["Ely", "80", "2.5"], ["Rye", "45", "1.5"]]
WORDS = "fruit,colour,taste\napple,red,sweet\nlime,green,sour\ncherry,red,sour\n"


def as_rows(grid):
    return [[cell.strip() for cell in row] for row in zip(*(cells.to_pylist() for cells in grid.columns), strict=True)]


def read_whole(content, options):
    grid, headings = read_cell_grid(Source("t", content), options)
    places = [grid.place(row) for row in range(len(grid.columns[0]) if grid.columns else 0)]
    return headings, as_rows(grid), {column: info.label for column, info in grid.info.items()}, places


def read_in_chunks(path, content, options, size):
    path.write_bytes(content)
    file = text_chunks(path, Source("t", content[: 2**16]), options, size)
    grids = [chunk() for chunk in file.chunks]
    columns = [pa.concat_arrays(parts) for parts in zip(*(grid.columns for grid in grids), strict=True)]
    grid, headings = without_blank_columns(grids[0]._replace(columns=columns, info=file.info), file.headings)
    places = [grid.place(row) for grid in grids for row in range(len(grid.columns[0]))]
    return headings, as_rows(grid), {column: info.label for column, info in grid.info.items()}, places


@pytest.fixture
def read(tmp_path):
    """Gives the headings, the rows, the labels and the notices, having checked that chunks give the same table."""

    def both_ways(text, **options):
        content = text.encode()
        with collect_notices() as notices:
            whole = read_whole(content, ReadOptions(**options))
        with collect_notices():
            assert read_in_chunks(tmp_path / "t", content, ReadOptions(**options), max(16, len(text) // 9)) == whole
        return *whole[:3], "\n".join(message for message, _ in notices)

    return both_ways


@pytest.mark.parametrize(
    ("above", "lines"),
    [
        ("Towns of the north\n", "line 1"),
        ("Towns,,\n,,\n", "line 1"),
        (",Towns,\n", "line 1"),
        ("2024\n\n", "line 1"),
        ("Towns, by size\n", "line 1"),
        ("Made on Monday, 3 March, by Ada\n", "line 1"),
        ("Made on Monday, 3 March, by Ada, at home\n\n", "line 1"),
        ("Report,Towns\nMade by,Ada\n", "lines 1 to 2"),
        ("Report,Towns,\nYear,2024,\nRows,3,\n,,\n", "lines 1 to 3"),
        ('"Source","Office",\n\n"Updated","2024-06-28",\n\n', "lines 1 to 3"),
        ("Logger\nSerial:,417\nFrom:,2024-01-01,2024-02-01\n\nReadings\n", "lines 1 to 5"),
        ("".join(f"Setting {i},{i}\n" for i in range(40)), "lines 1 to 40"),
        ("# made by, and for, Ada\n# in 2024\n", "lines 1 to 2"),
        ('#one,"open\n#two\n\n', "lines 1 to 2"),
        ("% a,b,c\n", "line 1"),
        ("// a; b\n", "line 1"),
        ("# a remark\n" * 900, "lines 1 to 900"),
        ("# a remark\nTowns\n\n", "lines 1 to 2"),
        ("TOA5,Logger,1,2,3\n", "line 1"),
        ("sep=,\nTowns\n", "line 2"),
        ("```csv\n", "line 1"),
        ('"A title\nof two lines"\n', "lines 1 to 2"),
    ],
    ids=lambda text: text[:30],
)
def test_what_stands_above_the_table_is_skipped_and_named(read, above, lines):
    names, rows, _, said = read(above + TOWNS)
    assert (names, rows) == (NAMES, ROWS)
    assert re.fullmatch(f"t: skipped {lines} above the table.*--skip.*", said)


@pytest.mark.parametrize(
    "above", ["Fruit\n", "Fruit,,\n", "Made by,Ada\n\n", "Made by:,Ada,\n", "Made by,Ada,\nRows,3,\n", "# a, b, c\n"]
)
def test_lines_above_a_table_of_words(read, above):
    names, rows, _, said = read(above + WORDS)
    assert (names, len(rows), "--skip" in said) == (["fruit", "colour", "taste"], 3, True)


@pytest.mark.parametrize(
    "above", ["Levels\n", "Levels,\n", "Station,Weir\nHeight,12\n\n", "Site:,Weir\nRows:,3\n", "# cm, kg\n", "#a,b\n"]
)
def test_lines_above_two_columns(read, above):
    assert read(above + "t,level\n1,2.5\n2,3.5\n3,1.5\n")[:2] == (
        ["t", "level"],
        [["1", "2.5"], ["2", "3.5"], ["3", "1.5"]],
    )


@pytest.mark.parametrize("above", ["Depths at the weir\n\n", "# depths, in m\n"])
def test_lines_above_one_column(read, above):
    assert read(above + "depth\n1.5\n\n2.5\n3.5\n")[:2] == (["depth"], [["1.5"], [""], ["2.5"], ["3.5"]])


@pytest.mark.parametrize(
    ("below", "lines"),
    [
        ("\nSource: Office of Figures\n", "line 6"),
        ("Source: Office of Figures", "line 5"),
        ("Source: Office of Figures,,\n", "line 5"),
        ("Source:,Office of Figures,\n", "line 5"),
        ("Source: Office of Figures, 2020, 14\n", "line 5"),
        (",,\nNotes,,\nAreas are rounded,,\n,,\n", "lines 6 to 7"),
        ("* provisional\n** revised, in part\n", "lines 5 to 6"),
        ("(1) Without the suburbs,,\n", "line 5"),
        ("Figures for the last year are provisional.,,\n", "line 5"),
        ("Areas in square miles\n", "line 5"),
        ("\nExported by,Ada\nRows,3\n", "lines 6 to 7"),
        (",,\n,,\nData from database: Towns,,\nLast Updated: 06/28/2024,,\n", "lines 7 to 8"),
        ("# end\n", "line 5"),
        ("1 Without the suburbs\n2 Revised\n", "lines 5 to 6"),
        ("\nFigures are rounded, and may not sum, sorry\n", "line 6"),
        ("(3 rows affected)\n", "line 5"),
        ("© Office of Figures\n" + ",,\n" * 9000, "line 5"),
    ],
    ids=lambda text: text[:30],
)
def test_what_stands_below_the_table_is_skipped_and_named(read, below, lines):
    names, rows, _, said = read(TOWNS + below)
    assert (names, rows) == (NAMES, ROWS)
    assert re.fullmatch(f"t: skipped {lines} below the table.*", said)


@pytest.mark.parametrize("sep", [";", "\t", "|", " ", "   "])
def test_a_title_and_a_source_with_any_separator(read, sep):
    text = f"Towns of the far north\n\n{TOWNS.replace(',', sep)}\nSource: Office of Figures, 2020\n"
    assert read(text)[:2] == (NAMES, ROWS)


@pytest.mark.parametrize(
    "last",
    [
        "Wick,,",
        "Wick,NA,",
        ",,2.5",
        "Source,5,1.5",
        "Note: new,5,1.5",
        "#4,,",
        "New Town,,",
        "Wick,unknown,",
        "Note: new,NA,NA",
    ],
)
@pytest.mark.parametrize("space", ["", "\n"])
def test_a_last_row_with_gaps_is_data(read, last, space):
    assert read(f"{TOWNS}{space}{last}\n") == (NAMES, [*ROWS, last.split(",")], {}, "")


def test_a_last_row_that_may_be_a_note_stays_with_a_notice(read):
    _, rows, _, said = read(TOWNS + "Saint Vincent and the Grenadines,,\n")
    assert len(rows) == 4 and "line 5 holds only" in said


@pytest.mark.parametrize(
    "text",
    [
        TOWNS,
        WORDS,
        "#,name,power\n1,Ada,45\n2,Bo,60\n",
        "# of rooms,price\n3,100\n4,150\n",
        "% female,count\n51.5,100\n49.5,150\n",
        "#id,name\nu,Ada\nv,Bo\n",
        "colour,name\n#FF0000,red\n#00FF00,green\n",
        "rank,name,score\n#1,Ada,3\n#2,Bo,2\n",
        "tag\n#tea\n#jam\n",
        ",a,b\nx,1,2\ny,3,4\n",
        "name,a,b\nAda,,\nBo,1,2\nCy,3,4\n",
        "name,a,b\n,,7\nBo,1,2\nCy,3,4\n",
        "name,a,b\nAda,NA,-\nBo,1,2\nCy,3,4\n",
        "name,a,b\nAda,<5,12 kg\nBo,1,2\nCy,3,4\n",
        "name,a,b\nAda,missing,unknown\nBo,1,2\nCy,3,4\n",
        "name,a,b\nAda,few,many\nBo,1,2\nCy,3,4\nDi,5,6\nEd,7,8\nFay,few,1\n",
        "name,sex,age\nAda,m,\nBo,f,30\nCy,m,40\n",
        "question,answer\nWhy?,Because\nWhere?,Here\nWhen?,Now\n",
        "name,note\nAda,Note: call back\nBo,Source: a friend\n",
        "name,born,died\nAda,1815,1852\nBo,1900,1980\n",
        "a,b\n1,2\n\n3,4\n5,6\n",
        "id,n,ticket\n1,0,A/5 211\n\n2,1,PC 175\n3,1,1138\n4,0,3734\n5,0,3308\n",
        "name,score\n\nCy,absent\nDi,4\nEd,5\n",
        ",name\n0,Ada\n1,Bo\n",
        "name,age,1,2\nAda,30,5,3\nBo,40,2,4\n",
        'item,size\n5" disk,3\n3" disk,4\n',
    ],
)
def test_a_plain_table_keeps_every_row_and_gives_no_notice(read, text):
    header, *rows = [line.split(",") for line in text.split("\n") if line]
    assert read(text) == (header, rows, {}, "")


@pytest.mark.parametrize(
    "text",
    [
        "1,2,3\n4,5,6\n7,8,9\n",
        "1.5,2.5\n0.5,9.5\n3.5,1.5\n",
        "#1,Ada,3\n#2,Bo,2\n",
        "#1,Ada,3\n2,Bo,2\n3,Cy,1\n",
        "#FF0000,red\n#00FF00,green\n#0000FF,blue\n",
        "#FF0000,255\n#00FF00,0\nnone,0\n",
        "Ada,1815,1852\nBo,1900,1980\nCy,1871,1950\n",
        "Ada,1950\nBo,1200\nCy,2700\n",
        "Ada,,\nBo,1,2\nCy,3,4\n",
        "5,,\n6,1,2\n7,3,4\n",
        "Ada,1,,\nBo,2,3,4\nCy,5,6,7\n",
        "Ada,unknown,3\nBo,1,4\nCy,2,5\nDi,unknown,6\n",
        "A,1,2,3\nB,10,20,30\nC,11,21,31\n",
        "ada@example.org,Ada\nbo@example.org,Bo\n",
        "2024-01-01,5\n2024-01-02,6\n",
        "Ada,NA,NA\nBo,1,2\nCy,3,4\n",
        "Ada,Ayr,yes\nBo,Ely,no\nCy,Rye,yes\n",
        "1,0,A/5 211,7.25\n2,1,1138,8.5\n3,1,PC 175,9.5\n4,0,3734,7.5\n5,0,3308,6.5\n",
    ],
)
def test_a_first_row_of_data_is_no_header(read, text):
    names, rows, _, said = read(text)
    assert (names, rows) == (None, [line.split(",") for line in text.splitlines()])
    assert re.fullmatch("t has no header.*--header.", said)


@pytest.mark.parametrize(
    "text",
    [
        "land,1990,1991,1992\nA,1900,1920,1910\nB,2000,2050,2130\n",
        "land,1990,2000,2015\nA,1.5,1.6,1.7\nB,12.2,12.4,13.1\n",
        "land,2022,2021\nA,15,16\nB,12,14\n",
        "land,1990,1991,1990,1991\nA,1.5,2.5,3,4\nB,1,2,3,4\n",
        "land,2020\nA,1.5\nB,2.5\n",
        "1990,1995,2005\n1.5,1.6,1.7\n2.5,2.1,2.9\n",
        "sample,400,410,420\nA,0.1,0.2,0.3\nB,0.2,0.5,0.6\n",
        "drug,0.1,1,10\nA,95,80,70\nB,97,99,75\nC,99,85,88\n",
        ",10,20\nA,11,25\nB,9,14\n",
    ],
)
def test_numbers_as_names_are_taken_with_a_notice(read, text):
    names, rows, _, said = read(text)
    assert [names, *rows] == [line.split(",") for line in text.splitlines()]
    assert re.fullmatch("t: took line 1 for the header.*--no-header.", said)


def test_dates_as_names(read):
    assert read("land,1/22/20,1/23/20\nA,1,2\nB,3,4\n")[0] == ["land", "1/22/20", "1/23/20"]


@pytest.mark.parametrize(
    ("text", "flag"),
    [
        ("Ada,absent,3\nBo,1,4\nCy,2,5\n", "--no-header"),
        ("Ada,Ayr,\nBo,Ely,1\nCy,Rye,2\n", "--no-header"),
        ("name,age\nAda,young\nBo,30\nCy,40\nDi,50\nEd,old\n", "--header-rows 2"),
    ],
)
def test_a_row_that_could_be_header_or_data_is_named(read, text, flag):
    _, rows, _, said = read(text)
    assert len(rows) == text.count("\n") - 1 and flag in said


IMPORT_IDS = ",".join(f'"{{""ImportId"":""QID{i}""}}"' for i in range(3))
QUESTIONS = ["Where do you live?", "How many live there?", "How large is it?"]


@pytest.mark.parametrize(
    ("header", "names", "labels"),
    [
        (f"Q1,Q2,Q3\n{','.join(QUESTIONS)}\n{IMPORT_IDS}", ["Q1", "Q2", "Q3"], dict(enumerate(QUESTIONS))),
        (f"Q1,Q2,Q3\n{','.join(QUESTIONS)}", ["Q1", "Q2", "Q3"], dict(enumerate(QUESTIONS))),
        ("town,people,area\n,1000s,km²", NAMES, {1: "1000s", 2: "km²"}),
        ("town,people,area\n-,[k],(ha)", NAMES, {1: "[k]", 2: "(ha)"}),
        ("town,depth,width\nunit,m,m", ["town", "depth", "width"], {0: "unit", 1: "m", 2: "m"}),
        ("town,people,area\n,-,-", NAMES, {}),
        ("town,Round,\n,1,2", ["town", "1", "2"], {1: "Round", 2: "Round"}),
        ("town,people,area\n,,km2", NAMES, {2: "km2"}),
        ("town,people,area\n----,------,----", NAMES, {}),
        ("town,Size,\n,people,area", NAMES, {1: "Size", 2: "Size"}),
        ("Place,Size,Size\ntown,people,area", NAMES, {0: "Place", 1: "Size", 2: "Size"}),
        ("Place,,Land\ntown,people,area\n,persons,ha", NAMES, {0: "Place", 1: "persons", 2: "ha"}),
        (",Size,Size\n,people,area\ntown,,", NAMES, {1: "Size", 2: "Size"}),
        (",people,area\n,sum,mean\ntown,,", NAMES, {1: "sum", 2: "mean"}),
        ("town,Size,\n,2019,2020", ["town", "2019", "2020"], {1: "Size", 2: "Size"}),
    ],
)
def test_headers_of_several_rows(read, header, names, labels):
    *table, said = read(f"{header}\n{BODY}")
    assert table == [names, ROWS, labels]
    assert re.fullmatch(f"t: took lines 1 to {len(header.splitlines())} for the header.*--header-rows.", said)


@pytest.mark.parametrize(
    "header",
    [
        ",h,h,w,w\n,low,high,low,high\nkey,,,,",
        "what,h,h,w,w\nend,low,high,low,high\nkey,,,,",
        "key,h,h,w,w\n,low,high,low,high",
        "key,h,,w,\n,low,high,low,high",
        "Sizes,,,,\n\n,h,,w,\nkey,low,high,low,high",
    ],
)
def test_groups_join_the_names_that_repeat(read, header):
    names, rows, _, _ = read(f"{header}\na,1,2,3,4\nb,5,6,7,8\n")
    assert (names, len(rows)) == (["key", "h low", "h high", "w low", "w high"], 2)


def test_prices_with_a_row_of_tickers(read):
    text = "Price,Close,High\nTicker,AB,AB\nDate,,\n2024-01-02,1.5,2\n2024-01-03,2.5,3\n"
    names, rows, labels, _ = read(text)
    assert (names, len(rows), labels) == (["Date", "Close", "High"], 2, {1: "AB", 2: "AB"})


def test_surveymonkey(read):
    header = "Respondent ID,Do you cycle?,Which do you own?,,Why?\n,Response,Car,Bike,Open-Ended Response\n"
    names, rows, labels, _ = read(header + "1140,Yes,Car,,Fun\n1141,No,,Bike,\n")
    assert names == ["Respondent ID", "Do you cycle?", "Which do you own? Car", "Which do you own? Bike", "Why?"]
    assert (len(rows), labels) == (2, {2: "Which do you own?", 3: "Which do you own?"})


@pytest.mark.parametrize(
    "header", ["Q1,Q2,Q3,Q4\nWho are you?,And then?,Which town?,Which land?", "Person,,Place,\nQ1,Q2,Q3,Q4"]
)
def test_two_header_rows_above_words(read, header):
    names, rows, _, _ = read(f"{header}\nAda,King,Ayr,Scotland\nBo,Berg,Ely,England\n")
    assert (names, len(rows)) == (["Q1", "Q2", "Q3", "Q4"], 2)


@pytest.mark.parametrize("header", ["# t level\n", "# a run, at 20 C\n# t level\n", "% t level\n", "#t level\n"])
def test_names_in_a_comment(read, header):
    assert read(header + "1 2.5\n2 3.5\n")[:2] == (["t", "level"], [["1", "2.5"], ["2", "3.5"]])


def test_names_in_a_comment_between_commas(read):
    assert read("# t,level\n1,2.5\n2,3.5\n") == (["t", "level"], [["1", "2.5"], ["2", "3.5"]], {}, "")
    assert read("x\n# t,level\n1,2.5\n2,3.5\n", skip=1)[0] == ["t", "level"]


@pytest.mark.parametrize("comment", ["# made by hand\n", "# rate: 5\n", "# 1 2\n"])
def test_a_comment_above_numbers_is_no_header(read, comment):
    assert read(comment + "1 2.5\n2 3.5\n")[:2] == (None, [["1", "2.5"], ["2", "3.5"]])


def test_a_comment_among_the_rows(read):
    _, rows, _, said = read(TOWNS.replace("Ely", "# checked\nEly"))
    assert (rows, said) == (ROWS, "t: skipped 1 comment (the first is line 3).")


def test_skip_and_header_rows_settle_the_layout(read):
    assert read('a,"open\n1,2,3\n' + TOWNS, skip=2) == (NAMES, ROWS, {}, "")
    assert read(TOWNS, header_rows=2) == (NAMES, ROWS[1:], dict(enumerate(ROWS[0])), "")
    assert read(HEADER + "Wick,few,small\n" + BODY, header_rows=1)[1] == [["Wick", "few", "small"], *ROWS]
    assert read(TOWNS, header_rows=0)[:2] == (None, [NAMES, *ROWS])
    assert read(",Size,\n" + TOWNS, header_rows=2) == (NAMES, ROWS, {1: "Size", 2: "Size"}, "")
    assert read("Towns,,\n" + TOWNS, skip=0, header_rows=1)[1] == [NAMES, *ROWS]
    assert read("Towns\n" + BODY, header=False)[:2] == (None, ROWS)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"skip": 9}, "empty below line 9. Pass a smaller --skip"),
        ({"skip": -1}, "skip must be a whole number"),
        ({"header": False, "header_rows": 2}, "--no-header and --header-rows 2 contradict"),
    ],
)
def test_bad_settings_are_refused(read, options, message):
    with pytest.raises(InputError, match=message):
        read(TOWNS, **options)


@pytest.mark.parametrize(
    "text",
    [
        TOWNS.replace("\n", ",\n"),
        TOWNS.replace("\n", ",,,\n"),
        HEADER + BODY.replace("\n", ",\n"),
        HEADER.replace("\n", ",,\n") + BODY,
        TOWNS.replace("2.5", "2.5,"),
        "| town | people | area |\n|:--|--:|:-:|\n| Ayr | 120 | 3.5 |\n| Ely | 80 | 2.5 |\n| Rye | 45 | 1.5 |\n",
        "town|people|area\n-|-|-\nAyr|120|3.5\nEly|80|2.5\nRye|45|1.5\n",
        "+-----+---+\n| town | people | area |\n+-----+---+\n|Ayr|120|3.5|\n|Ely|80|2.5|\n|Rye|45|1.5|\n+-----+---+\n",
        " town | people | area\n------+--------+-----\n Ayr | 120 | 3.5\n Ely | 80 | 2.5\n Rye | 45 | 1.5\n",
    ],
)
def test_trailing_separators_and_drawn_tables_need_no_notice(read, text):
    assert read(text) == (NAMES, ROWS, {}, "")


def test_a_markdown_table_among_prose(read):
    text = (
        '# Pipes\n\nSome, of many:\n\n| kind | n |\n|---|---|\n| a \\| b | 1 |\n| "c, d | - |\n\nThat is all of them.\n'
    )
    assert read(text)[:2] == (["kind", "n"], [["a | b", "1"], ['"c, d', "-"]])


@pytest.mark.parametrize(
    ("text", "table"),
    [
        ("town      people\nNew Town     120\nOld Ham       80\n", "town,people;New Town,120;Old Ham,80"),
        ("home town  body mass\nAyr               12\nEly                8\n", "home town,body mass;Ayr,12;Ely,8"),
        ("town   a   b\nAyr    1   2\nEly        3\nRye    4\n", "town,a,b;Ayr,1,2;Ely,,3;Rye,4,"),
        ("      town   a b\n1 New Town 120 2\n2      Ely   8 3\n", ",town,a,b;1,New Town,120,2;2,Ely,8,3"),
        ("town  n\nNew Town  120\nEly  8\n", "town,n;New Town,120;Ely,8"),
        ("town       n\n--------  ---\nNew Town  120\nEly         8\n", "town,n;New Town,120;Ely,8"),
        ("Towns of the far north\n\ntown        n\nNew Town  120\nEly         8\n", "town,n;New Town,120;Ely,8"),
        ("first name  last name\nAda Mary    King Noel\n", "first name,last name;Ada Mary,King Noel"),
        ("id name  n\n 1  Ada  3\n 2   Bo  4\n", "id,name,n;1,Ada,3;2,Bo,4"),
        ("location people\n   Ayr N    120\n     Ely      8\n", "location,people;Ayr N,120;Ely,8"),
    ],
)
def test_columns_lined_up_with_spaces(read, text, table):
    names, rows, _, _ = read(text)
    assert [names, *rows] == [row.split(",") for row in table.split(";")]


def test_spaces_that_make_no_columns_get_a_notice(read):
    names, _, _, said = read("what is it\nNew Town  120 3\nEly  8\nA b c d  9  1\n")
    assert len(names) == 1 and "--sep space" in said


def test_lined_up_cells_may_hold_commas(read):
    assert read("town        n\n" + "Ayr N   1,200\n" * 30)[:2] == (["town", "n"], [["Ayr N", "1,200"]] * 30)


def test_rows_that_leave_off_their_last_cells(read):
    _, rows, _, said = read("name;score;note\nAda;1,5;late\nBo;2,5\nCy;3,5\nDi\nEd;4,5")
    assert rows == [["Ada", "1,5", "late"], ["Bo", "2,5", ""], ["Cy", "3,5", ""], ["Di", "", ""], ["Ed", "4,5", ""]]
    assert "4 rows were read as gaps (the first is line 3)" in said
    assert len(read(HEADER + "Wick,1\n" + BODY * 300 + "Looe,2\n" + BODY)[1]) == 905


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TOWNS + "Wick,1", "line 5 has 2 cells, but line 1 has 3. The file may have been cut short"),
        (TOWNS + "Wick,1\n", "line 5 has 2 cells"),
        (TOWNS + "Saint Vincent and the Gren", "line 5 has 1 cell.*cut short"),
        (TOWNS + "Wick,1\nLooe,2\nSt", "line 7 has 1 cell.*cut short"),
        (HEADER + "Wick,1\n" + BODY * 9, "line 2 has 2 cells"),
        (HEADER + "Wick,1\nLooe,2\n", "line 2 has 2 cells"),
        (TOWNS + "Wick;1;2\nLooe;1;2\n" + BODY, "line 5 has 1 cell"),
        ("site,length\nname,furlongs\na,1.5\nb,2.5\n", 'line 2, column "length": "furlongs".*--header-rows 2'),
        (TOWNS + "Wick,1,2,3\n", "line 5 has 4 cells"),
        ('"Towns\n' + TOWNS, "line 1: a quoted cell is not closed"),
    ],
    ids=lambda text: text[-25:],
)
def test_a_damaged_file_is_refused_whole_and_in_chunks(text, message, tmp_path):
    with collect_notices():
        with pytest.raises(InputError, match=message):
            read_whole(text.encode(), ReadOptions())
        with pytest.raises(InputError, match=message):
            read_in_chunks(tmp_path / "t", text.encode(), ReadOptions(), 16)


@pytest.mark.parametrize("item", ['5" disk', '5 " disk', 'say "hi', 'a;"b'])
@pytest.mark.parametrize("note", ["first\nsecond", "ends with a line end\n", "\nSource: none"])
def test_a_quote_inside_a_cell_is_a_plain_character(read, item, note):
    _, rows, _, said = read(f"item,price,note\n{item},2.5,plain\n" + f'cable,1.5,"{note}"\n' * 900)
    assert (rows, said) == ([[item, "2.5", "plain"], *[["cable", "1.5", note.strip()]] * 900], "")


@pytest.mark.parametrize(
    ("text", "has_header"), [("0,5\n\n5,0\n", False), ("0,1\n0,5\n5,0\n", True), (",a,b\na,0,5\nb,5,0\n", True)]
)
def test_the_header_of_a_matrix_of_distances(read, text, has_header):
    names, rows, _, _ = read(text, is_matrix=True)
    assert (names is not None, len(rows)) == (has_header, 2)


PIECES = [*"\n\n\n,,,; |#1a", "2020", "1.5", "NA", "  ", "---", "Source: x", "# ", "m", "name", "\r\n", '"b,\nc"']


@settings(max_examples=300)
@given(st.lists(st.sampled_from(PIECES), min_size=1, max_size=30), st.sampled_from([None, True, False]))
def test_any_text_is_read_alike_whole_and_in_chunks(tmp_path, pieces, header):
    def outcome(reader, *arguments):
        try:
            with collect_notices():
                headings, rows, *_ = reader(*arguments)
        except InputError:
            return None
        return headings, rows

    content = "".join(pieces).encode()
    options = ReadOptions(header=header)
    assert outcome(read_whole, content, options) == outcome(read_in_chunks, tmp_path / "t", content, options, 8)
