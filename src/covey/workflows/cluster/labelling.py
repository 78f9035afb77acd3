"""The last pass over a streamed table: it labels every row, totals each group, and keeps a sample for the report."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from covey.discover.group_totals import GroupTotals
from covey.engine.arrays import Floats, Mask
from covey.engine.parts import WholeOrParts, map_parts
from covey.io.file_table import FileRows
from covey.workflows.cluster.fit import MAX_ROWS_SCORED, random_rows
from covey.workflows.cluster.grouping.fitted_rows import FittedTable, TableRows
from covey.workflows.cluster.grouping.labels_file import with_group_columns
from covey.workflows.cluster.grouping.model import RowAssignments
from covey.workflows.cluster.grouping.result import GroupResult


class LabelledPart(NamedTuple):
    rows: pa.Table | None
    assignments: RowAssignments
    totals: GroupTotals
    sample: pd.DataFrame  # the rows of the random sample, and the first of each group
    sampled: RowAssignments
    is_random: Mask


class StreamedLabelling:
    """The names are written beside the rows, so they stay those that the result took from its sample."""

    def __init__(self, result: GroupResult, weights: Floats | None) -> None:
        assert isinstance(result.fitted, FittedTable)
        self._result = result
        self._roles = result.fitted.roles
        self._weights = weights
        medoids = getattr(getattr(result.model.predictor, "estimator_", None), "medoid_indices_", ())
        sample = random_rows(result.run.n_rows, MAX_ROWS_SCORED, result.run.seed)
        self._sampled_rows = np.union1d(sample, medoids).astype(int)
        self._totals: GroupTotals | None = None
        self._samples: list[pd.DataFrame] = []
        self._assignments: list[RowAssignments] = []

    def parts(self, rows: WholeOrParts[FileRows]) -> Iterator[LabelledPart]:
        """Each part's index counts the rows of the whole table. It may have None for its cells."""
        for part in filter(None, map_parts(rows, self._label)):
            labels = self._result.model.tree.groups(part.sampled.leaves)
            # The sample must show every group, however small.
            is_kept = part.is_random | (self._totals is None or self._totals.sizes[labels + 1] == 0)
            self._samples.append(part.sample[is_kept])
            self._assignments.append(part.sampled.take(is_kept))
            self._totals = part.totals if self._totals is None else self._totals.merge(part.totals)
            yield part

    def result(self) -> GroupResult:
        sample = pd.concat(self._samples)
        sample.attrs = self._samples[0].attrs
        rows = TableRows(sample, None if self._weights is None else self._weights[sample.index])
        model = self._result.model
        run = self._result.run
        fitted = FittedTable.of(self._roles, rows, run.shows_rows, self._totals)
        return GroupResult.described(model, run, fitted, RowAssignments.joined(self._assignments), keeps_names=True)

    def _label(self, part: FileRows) -> LabelledPart:
        cells, frame = part
        model = self._result.model
        assignments = model.assign(frame)
        labels = model.tree.groups(assignments.leaves)
        weights = None if self._weights is None else self._weights[frame.index]
        columns = [*self._roles.schema.kept, *self._roles.profiled_columns]
        totals = GroupTotals.of(frame, columns, labels, model.tree.n_groups, weights)
        is_random = frame.index.isin(self._sampled_rows)
        rows = np.union1d(np.flatnonzero(is_random), np.unique(labels, return_index=True)[1])
        written = None
        if cells is not None:
            written = with_group_columns(cells, model.columns(assignments, model.memberships(frame)))
        return LabelledPart(written, assignments, totals, frame.iloc[rows], assignments.take(rows), is_random[rows])


def label_every_row(
    result: GroupResult, rows: WholeOrParts[FileRows], weights: Floats | None
) -> tuple[GroupResult, RowAssignments]:
    """For a caller who wants the labels in memory, and not in a file."""
    labelling = StreamedLabelling(result, weights)
    parts = labelling.parts(map_parts(rows, lambda part: part._replace(cells=None)))
    assignments = RowAssignments.joined([part.assignments for part in parts])
    return labelling.result(), assignments
