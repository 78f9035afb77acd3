"""A workbook's column in which some cells are stored numbers and the others text."""

import pyarrow as pa
import pyarrow.compute as pc

from covey.engine.arrays import Floats


def is_mixed(cells: pa.Array) -> bool:
    """Such a column is a struct, with one of its two fields set in each row."""
    return pa.types.is_struct(cells.type) and {field.name for field in cells.type} == {"text", "number"}


def text_cells(cells: pa.Array) -> pa.Array:
    """Null where the cell is a stored number."""
    return pc.struct_field(cells, "text").cast(pa.large_string())


def stored_numbers(cells: pa.Array) -> Floats:
    """NaN where the cell is text."""
    return pc.struct_field(cells, "number").cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)


def as_written(cells: pa.Array) -> pa.Array:
    """A mixed column as text, and any other as it is."""
    return pc.coalesce(spelled(pc.struct_field(cells, "number")), text_cells(cells)) if is_mixed(cells) else cells


def spelled(numbers: pa.Array) -> pa.Array:
    """Whole numbers have all their digits, and no exponent."""
    if not pa.types.is_floating(numbers.type):
        return numbers.cast(pa.large_string())
    is_whole = pc.and_(pc.equal(pc.floor(numbers), numbers), pc.less(pc.abs(numbers), 2.0**63))
    whole = pc.if_else(is_whole, numbers, None).cast(pa.int64(), safe=False)
    return pc.coalesce(whole.cast(pa.large_string()), numbers.cast(pa.large_string()))
