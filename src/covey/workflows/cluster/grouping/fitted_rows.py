"""The rows that the groups were found in, as a result holds them in memory and in its model file."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from covey.columns.column import Column
from covey.columns.kinds import LABELS_ATTRIBUTE
from covey.columns.schema import Schema
from covey.discover.group_totals import GroupTotals
from covey.engine.arrays import Floats, Ints, Mask
from covey.engine.errors import InputError
from covey.engine.storable import storable
from covey.io.formats.arrays import Vectors
from covey.text.tfidf import WordCounts
from covey.workflows.cluster.vectors.inputs import Texts, VectorTable
from covey.workflows.cluster.vectors.model import VectorBlock, VectorClustering


def _no_rows() -> InputError:
    return InputError(
        "This model was saved with --no-rows, so it can only predict and be renamed. "
        "`covey edit DIR` takes the rows of a table from DIR/labels.csv; otherwise, find the groups again."
    )


@storable("table_roles", "schema described profiled known weight_column ignored is_matrix column_labels")
class TableRoles(NamedTuple):
    schema: Schema  # the columns that formed the groups, and those that were left out
    described: Schema  # the profiled columns, the known labels and the weights
    profiled: tuple[str, ...]
    known: str | None
    weight_column: str | None
    ignored: tuple[str, ...]
    is_matrix: bool
    column_labels: dict[str, str]  # such as a survey's questions

    @property
    def attributes(self) -> dict[str, dict[str, str]]:
        """What to add to the `attrs` of a frame of the rows."""
        return {LABELS_ATTRIBUTE: self.column_labels} if self.column_labels else {}

    @property
    def profiled_columns(self) -> list[Column]:
        return [column for column in self.described.columns if column.name in self.profiled]


class TableRows(NamedTuple):
    frame: pd.DataFrame  # with every column, unless it comes from a model file
    weights: Floats | None


@storable("encoded_rows", "formed described positions weights")
class EncodedRows(NamedTuple):
    formed: Floats
    described: Floats | None
    positions: Ints | None  # in a streamed table
    weights: Floats | None


@storable("fitted_table", "roles encoded totals")
@dataclass(frozen=True, eq=False)
class FittedTable:
    """A model file gets no identifiers, free text or ignored columns."""

    roles: TableRoles
    encoded: EncodedRows | None  # None if the file is to hold no rows
    totals: GroupTotals | None  # of a streamed table, whose rows here are a sample

    @classmethod
    def of(
        cls, roles: TableRoles, rows: TableRows, saves_rows: bool, totals: GroupTotals | None = None
    ) -> "FittedTable":
        encoded = None
        if saves_rows:
            frame = rows.frame
            described = roles.described.encode(frame).values if roles.described.kept else None
            positions = None if roles.is_matrix or frame.index[-1] == len(frame) - 1 else frame.index.to_numpy()
            encoded = EncodedRows(roles.schema.encode(frame).values, described, positions, rows.weights)
        return cls(roles, encoded, totals).with_rows(rows)

    def with_rows(self, rows: TableRows) -> "FittedTable":
        """The same rows, with more columns than a model file holds."""
        table = replace(self)
        vars(table)["rows"] = rows
        return table

    @property
    def has_rows(self) -> bool:
        return self.encoded is not None or "rows" in vars(self)

    @cached_property
    def rows(self) -> TableRows:
        if self.encoded is None:
            raise _no_rows()
        formed, described, positions, weights = self.encoded
        frame = self.roles.schema.decode_typed(formed)
        if described is not None:
            for name, cells in self.roles.described.decode_typed(described).items():
                frame[name] = cells
        frame.attrs |= self.roles.attributes
        index = [column.name for column in self.roles.schema.columns] if self.roles.is_matrix else positions
        return TableRows(frame if index is None else frame.set_axis(index), weights)

    @property
    def weights(self) -> Floats | None:
        return self.rows.weights

    @property
    def schema(self) -> Schema:
        """Of the columns that are at hand."""
        schema = self.roles.schema
        return schema._replace(columns=tuple(column for column in schema.columns if column.name in self.rows.frame))

    @property
    def ignored(self) -> list[str]:
        absent = [column.name for column in self.roles.schema.columns if column.name not in self.rows.frame]
        return [*absent, *self.roles.ignored]

    @property
    def inputs(self) -> pd.DataFrame:
        """The columns that were offered to the fit, and the profiled ones."""
        return self.rows.frame[[*(column.name for column in self.schema.columns), *self.roles.profiled]]


@storable("stored_vectors", "vectors is_missing text_column texts known_column known")
class StoredVectors(NamedTuple):
    vectors: Vectors
    is_missing: Mask
    text_column: str | None
    texts: list[str] | None
    known_column: str | None
    known: np.ndarray | None


@storable("fitted_vectors", "stored")
@dataclass(frozen=True, eq=False)
class FittedVectors:
    stored: StoredVectors | None  # None if the file is to hold no rows
    weights = None
    ignored = ()

    @classmethod
    def of(cls, table: VectorTable, saves_rows: bool) -> "FittedVectors":
        texts = (None, None) if table.texts is None else table.texts[:2]
        known = (None, None) if table.known is None else (table.known.name, table.known.to_numpy(object, na_value=None))
        vectors = cls(StoredVectors(*table.block, *texts, *known) if saves_rows else None)
        vars(vectors)["_table"] = table
        return vectors

    @property
    def has_rows(self) -> bool:
        return self.stored is not None or "_table" in vars(self)

    @property
    def inputs(self) -> VectorBlock:
        return self._table.block

    @property
    def cells(self) -> pa.Table:
        return self._table.cells

    def with_cells(self, cells: pa.Table) -> "FittedVectors":
        """The same rows, with more columns than a model file holds."""
        vectors = replace(self)
        vars(vectors)["_table"] = self._table._replace(cells=cells)
        return vectors

    def table(self, model: VectorClustering) -> VectorTable:
        return self._table._replace(column=model.column, encoder=model.encoder)

    @cached_property
    def _table(self) -> VectorTable:
        if self.stored is None:
            raise _no_rows()
        vectors, is_missing, text_column, texts, known_column, known = self.stored
        table = VectorTable(VectorBlock(vectors, is_missing), pa.table({"row": np.arange(1, len(is_missing) + 1)}))
        if text_column and texts:
            cells = pa.table({text_column: texts})
            table = table._replace(cells=cells, texts=Texts(text_column, texts, WordCounts.of(texts)))
        return table if known is None else table._replace(known=pd.Series(known, name=known_column))
