"""Read SPSS and Stata files, with their variable labels, value labels and codes for missing values."""

import io
import struct
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import pandas as pd
import pyarrow as pa

from covey.columns.column import CATEGORY
from covey.engine.errors import InputError, notify, quoted
from covey.engine.formatting import format_cell
from covey.engine.scratch import scratch_folder
from covey.io.formats.typed import typed_grid
from covey.io.grid import ColumnInfo, Grid
from covey.io.limits import require_room
from covey.io.source import Source
from covey.io.values.scales import scale_of

NOMINAL = "nominal"
ORDINAL = "ordinal"


class _Variable(NamedTuple):
    name: str
    values: pd.Series  # codes for missing values are gaps already
    label: str | None
    value_labels: Mapping[Any, str]  # by the code, a number or text
    measure: str = ""


def read_spss(source: Source, encoding: str | None) -> tuple[Grid, list[str]]:
    try:
        import pyreadstat
    except ImportError:
        raise InputError(
            f'{source.name} is an SPSS file, which needs pyreadstat. In Covey\'s folder, run: pip install ".[spss]"'
        ) from None
    with TemporaryDirectory(prefix="covey-", dir=scratch_folder()) as folder:
        path = Path(folder, "table.sav")
        path.write_bytes(source.content)
        try:
            header = pyreadstat.read_sav(str(path), metadataonly=True, user_missing=True, encoding=encoding)[1]
            require_room(source.name, 32 * (header.number_rows or 0) * (header.number_columns or 0))
            frame = pyreadstat.read_sav(str(path), encoding=encoding)[0]
        except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, UnicodeError, OverflowError) as error:
            raise InputError(f"{source.name} is an SPSS file that cannot be read: {error}.") from None
    variables = []
    for name, values in frame.items():
        missing = header.missing_ranges.get(name, [])
        value_labels = {
            code: label
            for code, label in header.variable_value_labels.get(name, {}).items()
            if not any(span["lo"] <= code <= span["hi"] for span in missing)
        }
        label = header.column_names_to_labels.get(name)
        variables.append(_Variable(name, values, label, value_labels, header.variable_measure.get(name, "")))
    return _as_grid(source.name, variables)


def read_stata(source: Source) -> tuple[Grid, list[str]]:
    require_room(source.name, 10 * len(source.content))
    try:
        with pd.read_stata(io.BytesIO(source.content), iterator=True, convert_categoricals=False) as file:
            frame = file.read()
            labels = file.variable_labels()
            label_sets = file.value_labels()
            # Several variables can share a set of labels, and pandas has no public way to ask which.
            set_names = file._lbllist
    except (ValueError, LookupError, struct.error, OverflowError, MemoryError, TypeError, StopIteration) as error:
        raise InputError(f"{source.name} is a Stata file that cannot be read: {error}.") from None
    variables = []
    for (name, values), set_name in zip(frame.items(), set_names, strict=True):
        # The highest codes of a long stand for Stata's missing values, from . to .z.
        value_labels = {
            int(code): label for code, label in label_sets.get(set_name, {}).items() if code < 2_147_483_621
        }
        variables.append(_Variable(name, values, labels.get(name), value_labels))
    return _as_grid(source.name, variables)


def _as_grid(file: str, variables: list[_Variable]) -> tuple[Grid, list[str]]:
    columns = []
    info = {}
    for position, variable in enumerate(variables):
        values = _decoded(file, variable)
        is_nominal = variable.measure == NOMINAL and variable.value_labels and values.nunique() > 2
        columns.append(pa.array(values, from_pandas=True))
        info[position] = ColumnInfo(variable.label or None, CATEGORY if is_nominal else None)
    names = [variable.name for variable in variables]
    return typed_grid(file, pa.table(columns, names), info), names


def _decoded(file: str, variable: _Variable) -> pd.Series:
    """The labels if every code has one, in the order of the codes. A scale with labelled ends stays numbers."""
    name, values, _, value_labels, measure = variable
    if pd.api.types.infer_dtype(values) == "string":
        values = values.mask(values == "")
    elif values.dtype == float and (values % 1 == 0).all() and values.abs().max() < 2**53:
        values = values.astype(int)
    codes = set(values.dropna().unique())
    labelled = codes & set(value_labels)
    if not labelled:
        return values
    if labelled != codes and measure != NOMINAL and values.dtype.kind in "iuf":
        listed = quoted(f"{format_cell(code)} = {value_labels[code]}" for code in sorted(labelled))
        notify(
            f'{file}, column "{name}" stays numbers, since only some of its values have labels: {listed}. '
            f"If one stands for a missing value, pass --gap {name}=VALUE."
        )
        return values
    ordered = sorted(codes | set(value_labels))
    repeats = Counter(value_labels.values())
    levels = []
    for code in ordered:
        label = value_labels.get(code, format_cell(code))
        levels.append(f"{label} ({format_cell(code)})" if repeats[label] > (code in value_labels) else label)
    is_ordered = measure == ORDINAL or (measure != NOMINAL and _is_scale(levels))
    return pd.Series(pd.Categorical.from_codes(pd.Index(ordered).get_indexer(values), levels, ordered=is_ordered))


def _is_scale(levels: list[str]) -> bool:
    """Whether the levels are the steps of a usual scale, from either end. Stata has no mark for that."""
    steps = [step for step in scale_of(levels, ()) or () if step in levels]
    return levels in (steps, steps[::-1])
