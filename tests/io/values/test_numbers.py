import re

import pandas as pd
import pyarrow as pa
import pytest
from reading import as_csv, cells, read_text, with_notices

from covey import InputError, read_table
from covey.io.options import ColumnRequest, ReadOptions
from covey.io.values.conventions import FileConventions
from covey.io.values.parsing import guess_and_parse
from covey.table import describe

POINTS = ["1.75", "1.62", "1.8"]
COMMAS = ["1,75", "1,62", "1,8"]


@pytest.mark.parametrize(
    ("written", "numbers"),
    [
        (["250", "(100)", "(1.50)"], [250, -100, -1.5]),
        (["$ 250.00", "$ -", "$ (75.00)"], [250, 0, -75]),
        (["($1,200)", "-$5.50", "$-3"], [-1200, -5.5, -3]),
        (["12,50 €", "- €", "1.200,00 €"], [12.5, 0, 1200]),
        (["$31,500", "$48,250", "$950"], [31_500, 48_250, 950]),
        (["1,23,456", "12,34,56,789.5", "₹999"], [123_456, 123_456_789.5, 999]),
        (["CHF 1'234.50", "CHF 12.–", "1’000’000"], [1234.5, 12, 1e6]),
        (["Rs. 500", "Rs. 1,25,000", "Rs.400"], [500, 125_000, 400]),
        (["1.234.567", "1.234", "12"], [1_234_567, 1234, 12]),
        (["1 234,5", "1\xa0000", "−2,5"], [1234.5, 1000, -2.5]),
        (["１２３", "４．５", "－６"], [123, 4.5, -6]),  # noqa: RUF001
        (["1,200.50-", "3.25", "4"], [-1200.5, 3.25, 4]),
        (["1.5", "..", "…"], [1.5, None, None]),
        (["12.5%", "(3%)", "0"], [0.125, -0.03, 0]),
        (["1.234", "2.125", "3.370"], [1.234, 2.125, 3.37]),
    ],
)
def test_numbers_that_leave_no_doubt(written, numbers):
    table, notices = read_text(as_csv(shop="aba", amount=written))
    assert (cells(table["amount"]), notices) == (numbers, "")


@pytest.mark.parametrize(
    ("sep", "beside", "written", "first", "notice"),
    [
        (";", "aba", ["12.500", "950", "103.000"], 12_500, "thousands separator.*12.5, pass --decimal \\."),
        (";", "aba", ["12.534", "9.501", "103.211"], 12.534, "may group thousands.*12534, pass --decimal ,"),
        (",", "aba", ["12.500", "950", "103.000"], 12.5, "may group thousands"),
        (";", COMMAS, ["1.234", "2.125", "3"], 1234, "other columns have a decimal comma"),
        (",", COMMAS, ["1.234", "2.125", "3"], 1.234, "may group thousands"),
        (",", "aba", ["1.234", "2.125", "3,5"], 1234, "other cells have a decimal comma"),
        ("\t", COMMAS, ["1,234", "2,125", "3"], 1.234, "like other columns"),
        (";", COMMAS, ["$31,500", "$2,125", "$3"], 31_500, "money seldom has three decimals"),
        (",", "aba", ["€1.200", "€2.125", "€3"], 1200, "thousands separator"),
        ("\t", "aba", ["12.500", "1.200", "103.000"], 12.5, "may group thousands"),
        (";", "aba", ["12.500", "1.200", "103.000"], 12_500, "thousands separator"),
        (",", POINTS, ["10,12", "3,25", "25"], 10.12, "other columns have a point.*=choices"),
        (",", "aba", ["12%", "15", "3%"], 0.12, '"15" as it is'),
        (",", "aba", ["$5", "€6", "$7"], 5, "as if in one currency"),
        (",", "aba", ["(5)", "(6)", "(7)"], -5, "all in brackets"),
        (";", COMMAS, ["1,234", "2,125", "3"], 1.234, "^$"),
        (";", POINTS, ["1.234", "2.125", "3"], 1.234, "^$"),
        (",", POINTS, ["1,234", "2,125", "3"], 1234, "^$"),
    ],
)
def test_a_number_that_could_go_either_way_is_said_aloud(sep, beside, written, first, notice):
    table, notices = read_text(as_csv(sep, other=beside, amount=written))
    assert table["amount"][0] == first
    assert re.search(notice, notices)


@pytest.mark.parametrize(("mark", "first"), [(".", 12.5), (",", 12_500)])
def test_the_flag_settles_it(mark, first):
    table, notices = read_text(as_csv(";", town="aba", people=["12.500", "950", "103.000"]), decimal=mark)
    assert (table["people"][0], notices) == (first, "")


def test_quoted_commas_in_a_comma_file_settle_no_other_column():
    with pytest.raises(InputError, match='"1,234" may have a decimal comma or a thousands separator'):
        read_text(as_csv(other=COMMAS, amount=["1,234", "2,125", "3"]))


def test_one_notice_serves_the_columns_that_share_a_doubt():
    _, notices = read_text(as_csv(";", price=COMMAS, a=["1.234"] * 3, b=["2.345"] * 3))
    assert re.fullmatch('Column "a": .* Likewise in "b".', notices)


def test_a_gap_mark_matches_its_number_however_it_is_spelled():
    text = as_csv(
        ";", a=["1.5", "-99.0", "-9.9e1"], b=["-99", "2", "-99,00"], c=["x", "-99.0", "y"], d=["$-99", "$1", "$2"]
    )
    table, _ = read_text(text, gaps=[-99])
    assert table.isna().to_numpy().T.astype(int).tolist() == [[0, 1, 1], [1, 0, 1], [0, 1, 0], [1, 0, 0]]


def test_gap_marks_for_one_column(command):
    text = as_csv(age=[30, -99, 41], balance=[-99, 5, 7])
    table, _ = read_text(text, gaps={"age": [-99]})
    assert (cells(table["age"]), cells(table["balance"])) == ([30, None, 41], [-99, 5, 7])
    done = command("describe", "-", "--gap", "age=-99", "--gap", "7", stdin=text.encode())
    assert 'age: took "-99" for a gap\n  balance: took "7" for a gap' in done.out
    assert 'Did you mean "age"' in command("describe", "-", "--gap", "aeg=-99", stdin=text.encode()).err


@pytest.mark.parametrize("stream", [False, True])
def test_gap_marks_among_typed_values(stream, tmp_path):
    frame = pd.DataFrame(
        {
            "age": [30, -99, 41],
            "depth": pd.Series([-99.9, 1.5, -99], dtype="float32"),
            "zone": pd.Categorical(["a", "b", "-99"]),
            "end": pd.to_datetime(["2024-01-01", "1900-01-01", "2024-01-02"]),
        }
    )
    frame.to_parquet(tmp_path / "t")
    table = read_table(tmp_path / "t", gaps=["-99.0", -99, -99.9, "1900-01-01"], stream=stream)
    table = table.compute() if stream else table
    assert table.isna().to_numpy().T.astype(int).tolist() == [[0, 1, 0], [1, 0, 1], [0, 0, 1], [0, 1, 0]]


@pytest.mark.parametrize("first", [4111111111111111, 9007199254740993, 12345678901234567890])
def test_long_identifiers_keep_every_digit(first):
    accounts = [str(first), "", str(first + 2), str(first), "NA"]
    table, _ = read_text(as_csv(account=accounts, spend=[1.5] * 5))
    assert cells(table["account"]) == [str(first), None, str(first + 2), str(first), None]


@pytest.mark.parametrize("stream", [False, True])
def test_long_typed_identifiers_keep_every_digit(stream, tmp_path):
    accounts = [2**53 + 1, None, 2**53 + 3, 2**53 + 1, -1, 2**53 + 5]
    pd.DataFrame({"account": pd.array(accounts, "Int64"), "x": 1.5}).to_parquet(tmp_path / "t")
    table = read_table(tmp_path / "t", gaps=[-1], stream=stream)
    table = table.compute() if stream else table
    assert cells(table["account"].astype(object)) == [*accounts[:4], None, accounts[5]]
    assert describe(table)["distinct"]["account"] == 3


def test_amounts_that_reach_16_digits_are_numbers():
    assert cells(read_text(as_csv(land="abc", debt=[5, 2 * 10**15 + 1, 700]))[0]["debt"]) == [5, 2 * 10**15 + 1, 700]


def test_digits_that_parquet_stores_as_text_stay_text(tmp_path):
    pd.DataFrame({"zone": ["10", "20", "10"], "price": ["1.5", "2", "3"]}).to_parquet(tmp_path / "t")
    table, notices = with_notices(lambda: read_table(tmp_path / "t"))
    assert table.to_dict("list") == {"zone": ["10", "20", "10"], "price": [1.5, 2, 3]}
    assert notices.startswith('Column "price": took its text for numbers')


def test_stored_numbers_among_text_are_not_guessed_again():
    rows = [{"number": 1.234}, {"text": "2,5"}, {"text": "1.000,5"}, {"number": -99}, {"text": "n/a"}]
    mixed = pa.array(rows, pa.struct({"text": pa.large_string(), "number": pa.float64()}))
    request = ColumnRequest("mass", "mass", None, None, ("-99",))
    values, _ = guess_and_parse(mixed, request, FileConventions([], None, ReadOptions()), str)
    assert cells(values) == [1.234, 2.5, 1000.5, None, None]
