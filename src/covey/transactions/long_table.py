"""Find the columns of a long table, which has a row for each purchase, event or rating.

A role goes to the column that the caller names, or else to one that is named for it, or else by the values and the
order of the columns that are left. No column takes two roles, and a choice that could go either way gives a notice.
"""

from collections.abc import Collection, Hashable, Mapping

import numpy as np
import pandas as pd

from covey.columns.inputs import TableLike, as_frame
from covey.columns.kinds import column_name
from covey.engine.arrays import Ints
from covey.engine.errors import InputError, notify, quoted
from covey.transactions.items import factorise_column
from covey.transactions.roles import (
    BASKET,
    ITEM,
    RATING,
    TIME,
    Role,
    has_fractions,
    holds_clock_times,
    holds_dates,
    holds_epochs,
    is_in_runs,
    is_measure,
    is_numeric,
    names_a_measure,
)

# The values of so many rows are enough to tell what a column holds.
SAMPLE_ROWS = 10_000
MAX_STARS = 5
MAX_POINTS = 10


def with_index_as_columns(table: TableLike) -> pd.DataFrame:
    """The keys of a long table may be in its index, as after `groupby` or `set_index`."""
    frame = as_frame(table)
    levels = [name for name in frame.index.names if name is not None and name not in frame.columns]
    names_rows = frame.index.nlevels == 1 and frame.index.is_unique
    if levels and not names_rows and (frame.shape[1] == 1 or any(map(ITEM.rank, [*levels, *frame.columns]))):
        return frame.reset_index(levels)
    return frame


def position_of(frame: pd.DataFrame, key: Hashable) -> int:
    names = [str(name) for name in frame.columns]
    return names.index(column_name(key, names))


def named_for(frame: pd.DataFrame, role: Role, taken: Collection[int] = ()) -> list[int]:
    """The positions of the columns that are named for a role, from the likeliest."""
    ranks = {}
    for position, name in enumerate(frame.columns):
        rank = role.rank(name)
        if rank is None or position in taken:
            continue
        suits = role.suits(frame.iloc[:SAMPLE_ROWS, position])
        # A time or a rating with a bad cell deserves the error that names the cell. Orders need not be numbers.
        if suits or (role, rank[0]) in ((RATING, 0), (TIME, 0), (TIME, 2)):
            ranks[position] = (rank[0], not suits, *rank[1:])
    return sorted(ranks, key=ranks.__getitem__)


def find_columns(
    frame: pd.DataFrame, given: Mapping[Role, Hashable], optional: Collection[Role] = ()
) -> dict[Role, int]:
    """The position of each role's column. `given` has the caller's choices or None, with the row's owner first."""
    sample = frame.iloc[:SAMPLE_ROWS]
    chosen = _given_columns(frame, given)
    doubtful = _choose_by_name(sample, [role for role in given if role not in chosen], chosen)
    keys = [role for role in given if role not in chosen and role not in (TIME, RATING)]
    for role in (TIME, RATING):
        if role in given and role not in chosen and _choose_by_values(sample, role, len(keys), chosen):
            doubtful.append(role)
    spare = _spare_keys(sample, chosen, len(keys))
    missing = [role for role in given if role not in chosen and role not in keys and role not in optional]
    if keys and len(spare) != len(keys):
        missing = keys + missing
    if missing:
        roles = _listed([f"the {role.argument}" for role in missing])
        raise InputError(f"Cannot tell which of {quoted(frame.columns)} is {roles}. Pass {_options(missing)}.")
    if len(keys) == 2 and RATING not in given and _owner_is_second(sample, spare):
        spare.reverse()
    chosen |= zip(keys, spare, strict=False)
    if len(keys) > 1 or (keys == list(given)[:1] and all(key is None for key in given.values())):
        doubtful += keys
    if doubtful := [role for role in given if role in doubtful]:
        choices = _listed([f'"{frame.columns[chosen[role]]}" for the {role.argument}' for role in doubtful])
        notify(f"Took {choices}. To choose, pass {_options(doubtful)}.")
    return chosen


def owners_in(cells: pd.Series) -> tuple[Ints, list[Hashable]]:
    """The codes and values of a column that says whose each row is, or of what, and so can have no gap."""
    codes, values = factorise_column(cells)
    require_no_gaps(cells, codes < 0)
    return codes, values


def require_no_gaps(cells: pd.Series, is_gap: Ints) -> None:
    if is_gap.any():
        raise InputError(f'Row {is_gap.argmax()} of "{cells.name}" is a gap. Fill it in, or leave the row out.')


def _listed(words: list[str]) -> str:
    return f"{', '.join(words[:-1])} and {words[-1]}" if len(words) > 1 else words[0]


def _options(roles: list[Role]) -> str:
    return f"{_listed([f'{role.argument}=' for role in roles])}, or {_listed([role.flag for role in roles])}"


def _given_columns(frame: pd.DataFrame, given: Mapping[Role, Hashable]) -> dict[Role, int]:
    roles: dict[int, Role] = {}
    for role, key in given.items():
        if key is None:
            continue
        other = roles.setdefault(position_of(frame, key), role)
        if other != role:
            raise InputError(f'"{key}" cannot be both the {other.argument} and the {role.argument}. Name two columns.')
    return {role: position for position, role in roles.items()}


def _choose_by_name(frame: pd.DataFrame, roles: list[Role], chosen: dict[Role, int]) -> list[Role]:
    """Adds to `chosen`, from the likeliest name down, and returns the roles that could have gone another way."""
    candidates = {role: named_for(frame, role, chosen.values()) for role in roles}

    def tier(role: Role, position: int) -> int:
        return (role.rank(frame.columns[position]) or (0,))[0]

    for last_tier in range(3):
        for role in roles:
            free = [position for position in candidates[role] if position not in chosen.values()]
            if role not in chosen and free and tier(role, free[0]) <= last_tier:
                chosen[role] = free[0]
    doubtful = []
    for role in (role for role in roles if role in chosen):
        rivals = [position for position in candidates[role] if position not in chosen.values()]
        if role == TIME:
            # The time of day is added to the date.
            rivals = [i for i in rivals if tier(role, i) == 0 and not holds_clock_times(frame.iloc[:, i])]
        is_weak = tier(role, chosen[role]) == len(role.names) - 1 and role in (TIME, RATING)
        # All that a person ever bought is one basket, but it might be only what they bought on one day.
        is_person = role == BASKET and tier(role, chosen[role]) == 2 and frame.shape[1] > 2
        if is_weak or is_person or not all(_group_alike(frame, chosen[role], rival) for rival in rivals):
            doubtful.append(role)
    return doubtful


def _group_alike(frame: pd.DataFrame, first: int, second: int) -> bool:
    """Whether two columns are the same in other words, as an item's number and its name are."""
    return np.array_equal(pd.factorize(frame.iloc[:, first])[0], pd.factorize(frame.iloc[:, second])[0])


def _spare_keys(frame: pd.DataFrame, chosen: Mapping[Role, int], n_needed: int) -> list[int]:
    """The columns left that could say who or what. Numbers that could be times count only if they are needed."""
    spare = [i for i in range(frame.shape[1]) if i not in chosen.values() and not is_measure(frame.iloc[:, i])]
    timeless = [i for i in spare if not holds_epochs(frame.iloc[:, i])]
    return timeless if len(timeless) >= n_needed else spare


def _choose_by_values(frame: pd.DataFrame, role: Role, n_keys: int, chosen: dict[Role, int]) -> bool:
    """Adds the time or the rating to `chosen`, if a column can be spared for it, and says whether that is a guess."""
    columns = {i: frame.iloc[:, i] for i in range(frame.shape[1]) if i not in chosen.values()}
    spare = _spare_keys(frame, chosen, n_keys)
    if role == TIME and (dates := [i for i, cells in columns.items() if holds_dates(cells)]):
        chosen[role] = dates[0]
        return len(dates) > 1
    numbers = {i: cells for i, cells in columns.items() if is_numeric(cells) and not names_a_measure(cells.name)}
    candidates = [i for i in numbers if i not in spare or len(spare) > n_keys]
    if role == RATING:
        scores = {i: _unlike_ratings(numbers[i], i == 2) for i in candidates if not holds_epochs(numbers[i])}
    else:
        # The first column is the customer, unless another is. Times mostly rise from row to row.
        candidates = [i for i in candidates if i or n_keys < 2 or i not in spare]
        scores = {i: (i in spare, float((numbers[i].astype(float).diff() < 0).mean() > 0.25)) for i in candidates}
    if scores:
        chosen[role] = min(scores, key=scores.__getitem__)
    return bool(scores)


def _unlike_ratings(cells: pd.Series, is_third: bool) -> tuple[float, ...]:
    """Ratings have fractions or a short scale, and usually come third."""
    is_likely = has_fractions(cells) or (is_third and cells.max() <= MAX_STARS)
    return not is_likely, cells.max() > MAX_POINTS, cells.nunique()


def _owner_is_second(frame: pd.DataFrame, positions: list[int]) -> bool:
    """Rows are usually listed basket by basket, and there are more baskets than items."""
    first, second = (frame.iloc[:, position] for position in positions)
    return is_in_runs(second) and not is_in_runs(first) and second.nunique() >= first.nunique()
