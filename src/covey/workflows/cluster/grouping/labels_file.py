"""The file of labels that `covey cluster` leaves: its columns, and how it is read again."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from pyarrow import csv, parquet

from covey.engine.arrays import Ints, Labels
from covey.engine.errors import InputError, notify
from covey.io.write import with_columns, without_apostrophes

BLOCK_BYTES = 2**24
_ADDED = re.compile(r"cluster|cluster_name|(cluster_)?(confidence|outlier)|membership_([0-9]+|noise)")


def with_group_columns(cells: pa.Table, added: Mapping[str, Labels]) -> pa.Table:
    """A survey may well have its own "confidence", and that keeps its name."""
    names = {name: f"cluster_{name}" for name in ("confidence", "outlier") if name in cells.column_names}
    for name, other in names.items():
        notify(f'The table already has a column "{name}", so Covey\'s own is "{other}".')
    return with_columns(cells, {names.get(name, name): values for name, values in added.items()})


class LabelsFile(NamedTuple):
    path: Path
    columns: list[str]

    @classmethod
    def at(cls, path: Path) -> "LabelsFile":
        """From the file, or from its folder. A folder that two runs have written to has the later one's."""
        if path.is_dir():
            if not (found := cls.found_in(path)):
                raise InputError(f"{path} holds no labels.csv. Pass a folder that `covey cluster` wrote.")
            path = max(found, key=lambda each: each.stat().st_mtime_ns)
        if not path.is_file():
            raise InputError(f"There is no {path}. Pass a folder that `covey cluster` wrote.")
        with _reading(path):
            columns = (parquet.read_schema(path) if path.suffix == ".parquet" else _open_csv(path).schema).names
        if path.suffix != ".parquet":
            columns = without_apostrophes(pa.array(columns, pa.large_string())).to_pylist()
        if columns.count("cluster") != 1:
            raise InputError(f'{path} has no single column "cluster". Pass what `covey cluster` wrote.')
        return cls(path, columns)

    @staticmethod
    def found_in(folder: Path) -> list[Path]:
        return [path for path in (folder / "labels.csv", folder / "labels.parquet") if path.is_file()]

    @property
    def is_parquet(self) -> bool:
        return self.path.suffix == ".parquet"

    @property
    def own_positions(self) -> list[int]:
        """Of the table's own columns, with any that the user has since put after Covey's."""
        first_added = self.columns.index("cluster")
        return [at for at, name in enumerate(self.columns) if at < first_added or not _ADDED.fullmatch(name)]

    def batches(self) -> Iterator[pa.Table]:
        """Of every column. The cells of CSV are text, as the input spelled them."""
        with _reading(self.path):
            if self.is_parquet:
                with parquet.ParquetFile(self.path) as file:
                    yield from (pa.table(batch) for batch in file.iter_batches())
                return
            with _open_csv(self.path, self.columns) as reader:
                for batch in reader:
                    yield pa.table([without_apostrophes(cells) for cells in batch.columns], self.columns)

    def read(self) -> pa.Table:
        if not (batches := [batch for batch in self.batches() if len(batch)]):
            raise InputError(f"{self.path} has no rows.")
        return pa.concat_tables(batches)

    def labels_in(self, table: pa.Table) -> Ints:
        try:
            labels = table["cluster"].cast(pa.int32()).fill_null(-2).to_numpy()
        except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
            labels = np.array([-2])
        if (labels < -1).any():
            raise InputError(
                f'The column "cluster" of {self.path} must hold the number of a group, or -1, in each row.'
            )
        return labels


def _open_csv(path: Path, columns: Sequence[str] = ()) -> csv.CSVStreamingReader:
    """With `columns`, those replace the header, and every cell is text."""
    return csv.open_csv(
        path,
        csv.ReadOptions(block_size=BLOCK_BYTES, column_names=columns, skip_rows_after_names=int(bool(columns))),
        csv.ParseOptions(newlines_in_values=True),
        csv.ConvertOptions(column_types=dict.fromkeys(columns, pa.large_string())),
    )


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except (pa.ArrowInvalid, UnicodeDecodeError, OSError) as error:
        raise InputError(f"Cannot read {path} as Covey wrote it: {str(error).splitlines()[0][:200]}") from None
