"""A workbook's column in which some cells are stored numbers and the others text."""

import pyarrow as pa
import pyarrow.compute as pc

from covey.engine.arrays import Floats


def is_mixed(cells: pa.Array) -> bool:
    """Such a column is a struct, with one of its two fields set in each row."""
    return pa.types.is_struct(cells.type) and {field.name for field in cells.type} == {"text", "number"}


def stored_numbers(cells: pa.Array) -> Floats:
    """NaN where the cell is text."""
    return pc.struct_field(cells, "number").cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)


def as_written(cells: pa.Array) -> pa.Array:
    """A mixed column as text, and any other as it is."""
    if not is_mixed(cells):
        return cells
    text, numbers = (pc.struct_field(cells, field).cast(pa.large_string()) for field in ("text", "number"))
    return pc.coalesce(numbers, text)
