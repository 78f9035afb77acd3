"""Tell whether a grid's first row names its columns, and make the names usable."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from covey.columns.column import Column, normalized_name
from covey.engine.errors import InputError, notify
from covey.io.dates import looks_like_date
from covey.io.gaps import filled
from covey.io.grid import Grid
from covey.io.numbers import is_number

SAMPLE_ROWS = 500
SAMPLE_COLUMNS = 200


def is_headed(grid: Grid, said: bool | None, expected: Sequence[Column], is_matrix: bool) -> bool:
    """`expected` are the columns of a model."""
    if said not in (None, True, False):
        raise InputError(f"header must be True, False or None, not {said!r}.")
    first = [normalized_name(column[0].as_py()) for column in grid.columns]
    names = {normalized_name(column.name) for column in expected}
    if said is not None:
        return bool(said)
    if is_matrix:
        return len(grid.columns[0]) > len(grid.columns) or not re.fullmatch(r"0+[.,]?0*(e\+?0+)?", first[0])
    if (len(names) > 2 and names <= set(first)) or any(not name.isdecimal() for name in names.intersection(first)):
        return True
    if not (found := _looks_headed(grid)) and not expected:
        notify(f"{grid.name} has no header, so its columns are V1, V2 and so on. If it has one, pass --header.")
    return found


def _looks_headed(grid: Grid) -> bool:
    columns = grid.columns[:SAMPLE_COLUMNS]
    first = [column[0].as_py().strip() for column in columns]
    tops = [_share_of_values(filled(column[:1])) for column in columns]
    bodies = [filled(column[1:SAMPLE_ROWS]) for column in columns]
    if any(top == 0 and _share_of_values(body) > 0.5 for top, body in zip(tops, bodies, strict=True)):
        return True
    words = [i for i, top in enumerate(tops) if top == 0]
    recurring = [i for i in words if pc.any(pc.equal(pc.utf8_trim_whitespace(columns[i][1:]), first[i])).as_py()]
    numbered = [i for i, top in enumerate(tops) if top == 1]
    if not numbered:
        return 2 * len(recurring) < max(len(words), 1)
    labelled = bool(words or not first[0]) and not recurring
    if _counts_columns([first[i] for i in numbered], [bodies[i] for i in numbered], labelled):
        notify(
            f"{grid.name}: took the first row, which counts upwards, for the header. If it is data, pass --no-header."
        )
        return True
    return False


def _share_of_values(cells: pa.Array) -> float:
    """The share of cells that are numbers or dates, or NaN if there are no cells."""
    if not len(cells):
        return np.nan
    values = is_number(cells)
    return float(values.mean() if values.all() else (values | [*map(looks_like_date, cells.to_pylist())]).mean())


def _counts_columns(names: list[str], bodies: list[pa.Array], labelled: bool) -> bool:
    """Whether these are 0, 1, 2... or years, above columns that they do not seem to belong to."""
    if len(names) < 2 or not all(re.fullmatch("[0-9]{1,4}", name) for name in names):
        return False
    start = int(names[0])
    steps = set(np.diff([int(name) for name in names]))
    is_year = 1800 <= start <= 2200 and len(steps) == 1 and min(steps) > 0
    if not (is_year or (start <= 1 and steps == {1})) or not len(cells := pa.concat_arrays(bodies)):
        return False
    like_names = pc.mean(pc.match_substring_regex(cells, r"^[12]\d{3}$" if is_year else r"^-?\d+$")).as_py()
    return like_names < 0.2 or (labelled and not is_year and len(names) >= 5 and len(bodies[0]) >= 10)


def unnamed(position: int) -> str:
    return f"V{position + 1}"


def distinct_names(file: str, cells: Sequence[str]) -> list[str]:
    """Trimmed names, with one made up for a column that has none, and a number added to a repeat."""
    wanted = [cell.strip() or unnamed(i) for i, cell in enumerate(cells)]
    taken = set(wanted)
    seen = Counter[str]()
    names = []
    for name in wanted:
        seen[name] += 1
        unique = name
        while seen[name] > 1 and unique in taken:
            unique = f"{name}_{seen[name]}"
            seen[name] += unique in taken
        if unique != name:
            notify(f'{file}: another column is already named "{name}", so this one is "{unique}".')
        taken.add(unique)
        names.append(unique)
    return names
