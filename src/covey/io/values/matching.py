"""Regular expressions over a column of text cells."""

import pyarrow as pa
import pyarrow.compute as pc

from covey.engine.arrays import Mask


def matches(cells: pa.Array, pattern: str) -> Mask:
    return pc.match_substring_regex(cells, pattern).to_numpy(zero_copy_only=False)


def first_match(cells: pa.Array, pattern: str) -> str | None:
    for part in _head_then_rest(cells):
        if (is_match := matches(part, pattern)).any():
            return str(part[int(is_match.argmax())])
    return None


def all_match(cells: pa.Array, pattern: str) -> bool:
    """False if there are no cells."""
    return len(cells) > 0 and all(matches(part, pattern).all() for part in _head_then_rest(cells))


def _head_then_rest(cells: pa.Array) -> list[pa.Array]:
    """The first few cells settle most questions."""
    return [cells[:100], cells[100:]] if len(cells) > 1_000 else [cells]
