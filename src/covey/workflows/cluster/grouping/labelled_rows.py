"""The fitted rows with their groups, as values and not as the text of a file."""

from collections.abc import Iterator

import pandas as pd
import pyarrow as pa

from covey.engine.arrays import Labels
from covey.engine.parts import map_parts
from covey.io.file_table import FileRows
from covey.workflows.cluster.grouping.fitted_rows import FittedTable
from covey.workflows.cluster.grouping.labels_file import with_group_columns
from covey.workflows.cluster.grouping.model import quietly
from covey.workflows.cluster.grouping.result import GroupResult
from covey.workflows.cluster.grouping.tables import InputTable

# Text that a number would give back digit for digit, apart from zeros at the end of a fraction.
_PLAIN_NUMBER = r"-?(0|[1-9][0-9]{0,9})(\.[0-9]{1,5})?"


def labelled_rows(result: GroupResult, streamed: InputTable | None) -> Iterator[pd.DataFrame]:
    """A part at a time. Vectors are left out."""
    model, fitted = result.model, result.fitted
    if streamed:

        def label(part: FileRows) -> pd.DataFrame:
            with quietly():
                return _joined(part.frame, model.columns(model.assign(part.frame), model.memberships(part.frame)))

        yield from (part for part in map_parts(streamed.rows, label) if part is not None)
    elif isinstance(fitted, FittedTable):
        yield _joined(fitted.rows.frame, result.added_columns())
    else:
        names = [field.name for field in fitted.cells.schema if not pa.types.is_nested(field.type)]
        yield _joined(fitted.cells.select(names).to_pandas(), result.added_columns())


def _joined(frame: pd.DataFrame, added: dict[str, Labels]) -> pd.DataFrame:
    header = pa.table({name: pa.nulls(0) for name in frame})
    names = with_group_columns(header, {name: values[:0] for name, values in added.items()}).column_names
    columns = [_as_numbers(values).reset_index(drop=True) for _, values in frame.items()]
    return pd.DataFrame(dict(zip(names, [*columns, *added.values()], strict=True)))


def _as_numbers(values: pd.Series) -> pd.Series:
    """A column that the fit did not use was left as text."""
    if isinstance(values.dtype, pd.CategoricalDtype) or pd.api.types.infer_dtype(values) != "string":
        return values
    return pd.to_numeric(values) if values.dropna().str.fullmatch(_PLAIN_NUMBER).all() else values
