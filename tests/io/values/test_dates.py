import re

import pandas as pd
import pytest
from reading import as_csv, cells, read_text, with_notices

from covey import InputError, read_table


def days(column):
    return cells(column.dt.strftime("%Y-%m-%d"))


@pytest.mark.parametrize(
    "written",
    ["25/03/55", "03/25/55", "25.03.55", "25-Mar-55", "25 March 55", "Mar 25, 55", "25MAR55", "25/3/55 10:30"],
)
def test_two_digit_years_are_said_aloud_and_can_be_settled(written):
    text = as_csv(joined=[written] * 2, n=[1, 2])
    table, notices = read_text(text)
    assert days(table["joined"])[0] == "1955-03-25"
    assert re.search("two-digit years from 1950 to 2049.*--century-start", notices)
    table, notices = read_text(text, century_start=2000)
    assert (days(table["joined"])[0], notices) == ("2055-03-25", "")


def test_nobody_is_born_in_the_future():
    assert days(read_text(as_csv(date_of_birth=["25/03/42", "25/03/05"], n=[1, 2]))[0].iloc[:, 0]) == [
        "1942-03-25",
        "2005-03-25",
    ]


@pytest.mark.parametrize("written", ["March 4th, 2024", "4. Mar 2024", "2024年3月4日", "04.03.2024", "2024/3/4"])
def test_dates_that_leave_no_doubt(written):
    table, notices = read_text(as_csv(day=[written] * 2, n=[1, 2]))
    assert (days(table["day"])[0], notices) == ("2024-03-04", "")


def test_an_order_that_comes_from_another_column_is_said_aloud():
    table, notices = read_text(as_csv(start=["03/04/2024", "05/06/2024"], end=["04/25/2024", "06/07/2024"]))
    assert days(table["start"]) == ["2024-03-04", "2024-05-06"]
    assert re.fullmatch('Column "start": .*month first, like other columns.*--day-first.', notices)


def test_a_column_in_two_orders_is_refused():
    with pytest.raises(InputError, match='line 3, column "a": "03/25/2024" is not a date with the day first'):
        read_text(as_csv(a=["25/03/2024", "03/25/2024"], n=[1, 2]))


def test_columns_that_disagree_settle_no_third():
    with pytest.raises(InputError, match="may have the day or the month first"):
        read_text(as_csv(a=["03/04/2024"], b=["04/25/2024"], c=["25/04/2024"]))


@pytest.mark.parametrize(
    ("written", "day"),
    [
        ("20231231", "2023-12-31"),
        ("20231231235959", "2023-12-31"),
        ("45291", "2023-12-31"),
        ("45291.75", "2023-12-31"),
        ("1704067199", "2023-12-31"),
        ("2023", "2023-01-01"),
        ("202312", "2023-12-01"),
        ("2023-12", "2023-12-01"),
        ("Dec 2023", "2023-12-01"),
        ("2023Q4", "2023-10-01"),
    ],
)
def test_what_is_declared_a_date_is_one(written, day):
    table, notices = read_text(as_csv(when=[written, "", "2020-02-29"], n=[1, 2, 3]), kinds={"when": "date"})
    assert (days(table["when"]), notices) == ([day, None, "2020-02-29"], "")


@pytest.mark.parametrize("stream", [False, True])
def test_typed_numbers_are_dates_only_when_declared(stream, tmp_path):
    pd.DataFrame({"order_date": [20231231, None], "serial": [45291, 45292]}).to_parquet(tmp_path / "t")
    table = read_table(tmp_path / "t", kinds={"order_date": "date", "serial": "date"}, stream=stream)
    table = table.compute() if stream else table
    assert (days(table["order_date"]), days(table["serial"])) == (["2023-12-31", None], ["2023-12-31", "2024-01-01"])
    assert "--kind order_date=date" in with_notices(lambda: read_table(tmp_path / "t", stream=stream))[1]


def test_digits_that_look_like_dates():
    compact = ["20231231", "20240101", "20240215"]
    table, notices = read_text(
        as_csv(signupDate=compact, batch=compact, due_date=[45291, 45292, 45300], n=compact[:1] * 3)
    )
    assert days(table["signupDate"]) == ["2023-12-31", "2024-01-01", "2024-02-15"]
    assert table.iloc[0, 1:].tolist() == [20231231, 45291, 20231231]
    assert re.fullmatch('.*--kind signupDate=number.\n.*--kind batch=date. Likewise in "due_date".', notices)


def test_versions_are_no_dates():
    assert read_text(as_csv(version=["1.2.10", "1.3.11"], n=[1, 2]))[0]["version"].tolist() == ["1.2.10", "1.3.11"]
