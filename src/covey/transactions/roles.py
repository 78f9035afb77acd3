"""What the name and the values of a column say of its role in a long table."""

import re
from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from covey.columns.column import DATE, Column
from covey.engine.errors import InputError, collect_notices

_ORDERS = "order|basket|cart|transaction|trans|txn|tid|invoice|receipt|bill|ticket|purchase|sale|checkout"
_SESSIONS = "session|visit|trip|playlist|case|sequence_?id|sid"
_PEOPLE = "user|customer|cust|client|visitor|member|shopper|buyer|person|household|account|uid|reviewer|rater|reader"
_OTHER_PEOPLE = "viewer|listener|player|subscriber|guest|student|patient|respondent|critic|who"
_ITEMS = "item|product|prod|sku|article|goods|stock_?code|isbn|asin|upc|ean|barcode|iid|movie|film|book|song|track|page"
_OTHER_ITEMS = "title|description|url|artist|album|game|video|show|anime|course|recipe|restaurant|hotel|business|app"
_EVENTS = "event|action|activity|screen"
_TIMES = "time|date|datetime|timestamp|ts|when|day|week|month|year|period|epoch|(?<=ed_)(?:at|on)"
_POSITIONS = "step|position|seq|sequence|rank|event_?id|eid"
_RATINGS = "rating|score|star|grade|overall"
_PREFERENCES = "rate|vote|value|weight|preference|play|playcount"
_QUANTITIES = "quantity|quantities|qty|unit|count"
_MONEY = "price|cost|amount|total|revenue|discount|spend"
# What may follow the word, as in "user_id" and "InvoiceNo".
_ID = "id|uuid|key|code|no|nr|num|number|ref"
_LABEL = "name|title|description|desc"
# Seconds or milliseconds since 1970, from 1990 to 2040.
_EPOCH_SECONDS = (6.3e8, 2.2e9)


def is_numeric(cells: pd.Series) -> bool:
    content = pd.api.types.infer_dtype(cells)
    return content in ("integer", "floating", "mixed-integer-float", "decimal", "empty")


def has_fractions(cells: pd.Series) -> bool:
    return cells.dtype.kind == "f" and bool((cells.dropna() % 1).any())


def holds_dates(cells: pd.Series) -> bool:
    if cells.dtype.kind != "O":
        return cells.dtype.kind in "mM"
    head = cells.dropna().iloc[:50].astype(str)
    # Codes such as 2010 would pass for years.
    if not len(head) or not head.str.match(r"\d{4}-\d\d").all():
        return False
    try:
        with collect_notices():
            Column(str(cells.name), DATE).encode(head)
    except InputError:
        return False
    return True


def holds_clock_times(cells: pd.Series) -> bool:
    head = cells.dropna().iloc[:50].astype(str)
    return len(head) > 0 and bool(head.str.fullmatch(r"\d?\d:\d\d(:\d\d(\.\d+)?)?").all())


def holds_epochs(cells: pd.Series) -> bool:
    if cells.dtype.kind not in "iuf":
        return False
    return any((cells.dropna() / unit).between(*_EPOCH_SECONDS).all() for unit in (1, 1000))


def _can_be_key(cells: pd.Series) -> bool:
    return cells.dtype.kind not in "bmM" and not has_fractions(cells)


def _can_be_time(cells: pd.Series) -> bool:
    return is_numeric(cells) or holds_dates(cells)


class Role(NamedTuple):
    argument: str
    flag: str
    # Patterns for its column's name. The first leaves no doubt, and each later one is less likely.
    names: tuple[str, ...]
    suits: Callable[[pd.Series], bool] = _can_be_key

    def rank(self, name: object) -> tuple[int, bool, bool] | None:
        """Lower for a likelier name: "item_id" comes before "item_name", and that before "first_item"."""
        words = words_of(name)
        for tier, pattern in enumerate(self.names):
            if match := _name_pattern(pattern).fullmatch(words):
                return tier, bool(match["before"]), not match["after"].endswith("id")
        return None


BASKET = Role("basket", "--basket", (_ORDERS, _SESSIONS, f"{_PEOPLE}|{_OTHER_PEOPLE}"))
USER = Role("user", "--user-column", (f"{_PEOPLE}|{_OTHER_PEOPLE}", _SESSIONS, _ORDERS))
CUSTOMER = USER._replace(argument="customer", flag="--customer")
# Whose basket it is, for a recommender.
SHOPPER = USER._replace(argument="basket")
ITEM = Role("item", "--item", (_ITEMS, _OTHER_ITEMS, _EVENTS))
RATED_ITEM = ITEM._replace(flag="--item-column")
TIME = Role("time", "--time", (_TIMES, _POSITIONS, f"{_ORDERS}|{_SESSIONS}"), _can_be_time)
RATING = Role("rating", "--rating-column", (_RATINGS, _PREFERENCES), is_numeric)
QUANTITY = Role("quantity", "", (_QUANTITIES,), is_numeric)
_MEASURE = Role("", "", (f"{_TIMES}|{_RATINGS}|{_QUANTITIES}|{_MONEY}",))


@cache
def _name_pattern(words: str) -> re.Pattern[str]:
    """The last word decides, so "order_date" is a date. It may be run together with another, as in "orderdate"."""
    before = rf"(?:.*_)?(?:{_ORDERS}|{_PEOPLE}|{_ITEMS}|{_EVENTS}|unit)??"
    return re.compile(rf"(?P<before>{before})(?:{words})s?(?P<after>(?:_?(?:{_ID}|{_LABEL}))*)")


def words_of(name: object) -> str:
    """In lower case with underscores between. Of "time on page" and "date of order", only the first part."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", " ", re.sub(r"\(.*\)", "", str(name)))
    words = "_".join(re.findall(r"[^\W\d_]+|\d+", spaced.lower()))
    return re.split("_(?:of|on|per|in|to|since)_", words)[0]


def names_an_id(name: object) -> bool:
    return bool(re.fullmatch(rf"(.*_)?({_ID})", words_of(name)))


def names_a_measure(name: object) -> bool:
    return bool(_MEASURE.rank(name)) and not names_an_id(name)


def is_measure(cells: pd.Series) -> bool:
    """Whether a column says when or how much, and so not who or what."""
    return names_a_measure(cells.name) or not _can_be_key(cells) or holds_dates(cells)


def is_headerless(frame: pd.DataFrame) -> bool:
    return all(re.fullmatch(r"(V|column_?)?\d+", str(name)) for name in frame.columns)


def is_in_runs(cells: pd.Series) -> bool:
    """Whether its values repeat, and equal ones are always together."""
    codes, values = pd.factorize(cells)
    return np.count_nonzero(np.diff(codes)) + 1 == len(values) < len(codes)


def numbered_items(names: Sequence[object]) -> list[int]:
    """The positions of columns such as item1, item2 and item3, or none."""
    matches = [re.fullmatch(r"(.+)_(\d+|[a-z])", words_of(name)) for name in names]
    stems = {i: match[1] for i, match in enumerate(matches) if match and (ITEM.rank(match[1]) or match[1] == "step")}
    return list(stems) if len(stems) > 1 and len(set(stems.values())) == 1 else []
