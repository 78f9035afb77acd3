"""What reading a file gives, whether it is read whole or in parts."""

from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd
import pyarrow as pa

from covey.dataset.dataset import Dataset
from covey.engine.parts import WholeOrParts
from covey.io.values.plans import ColumnPlan


class FileRows(NamedTuple):
    cells: pa.Table  # as the file spells them, which is how they are written out again
    frame: pd.DataFrame  # whose index counts the rows of the whole table


class FileTable(NamedTuple):
    name: str
    dataset: Dataset[pd.DataFrame, pd.DataFrame]
    rows: WholeOrParts[FileRows]  # read on this machine, even if the dataset is on Dask
    ignored: list[str]
    label_column: str | None
    has_header: bool
    is_parquet: bool
    plans: Sequence[ColumnPlan] = ()  # how each column was read

    @property
    def frame(self) -> pd.DataFrame:
        return self.dataset.whole

    @property
    def cells(self) -> pa.Table:
        assert isinstance(self.rows, FileRows)
        return self.rows.cells

    @property
    def labels(self) -> pd.Series | None:
        return self.frame[self.label_column] if self.label_column else None

    def without_first(self, count: int) -> "FileTable":
        frame = self.frame[count:]
        return self._replace(dataset=Dataset(frame, frame), rows=FileRows(self.cells[count:], frame))
