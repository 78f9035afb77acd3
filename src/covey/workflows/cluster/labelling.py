"""The last pass over a streamed table: it labels every row, totals each group, and keeps a sample for the report."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from covey.discover.group_totals import GroupTotals
from covey.engine.arrays import Ints, Mask
from covey.engine.parts import map_parts
from covey.io.file_table import FileTable
from covey.io.write import with_columns
from covey.workflows.cluster.analysis import ClusterAnalysis, analyse_fit
from covey.workflows.cluster.fit import MAX_ROWS_SCORED, ClusterFit, random_rows
from covey.workflows.predict import added_columns


class LabelledPart(NamedTuple):
    rows: pa.Table
    totals: GroupTotals
    sample: pd.DataFrame  # the rows of the random sample, and the first of each group
    labels: Ints
    is_random: Mask


class StreamedLabelling:
    def __init__(self, file: FileTable, fit: ClusterFit, seed: int) -> None:
        self._file = file
        self._fit = fit
        self._seed = seed
        medoids = () if fit.auto else getattr(fit.model.estimator_, "medoid_indices_", ())
        self._sampled_rows = np.union1d(random_rows(len(file.dataset), MAX_ROWS_SCORED, seed), medoids).astype(int)
        self._totals: GroupTotals | None = None
        self._samples: list[pd.DataFrame] = []
        self._labels: list[Ints] = []

    def rows(self) -> Iterator[pa.Table]:
        for part in filter(None, map_parts(self._file.rows, self._label)):
            # The sample must show every group, however small.
            is_kept = part.is_random | (self._totals is None or self._totals.sizes[part.labels + 1] == 0)
            self._samples.append(part.sample[is_kept])
            self._labels.append(part.labels[is_kept])
            self._totals = part.totals if self._totals is None else self._totals.merge(part.totals)
            yield part.rows

    def analysis(self) -> ClusterAnalysis:
        sample = pd.concat(self._samples)
        sample.attrs = self._samples[0].attrs
        known = sample[self._file.label_column] if self._file.label_column else None
        table = sample.drop(columns=self._file.ignored)
        return analyse_fit(table, self._fit, np.concatenate(self._labels), self._seed, known, self._totals)

    def _label(self, part: tuple[pa.Table, pd.DataFrame]) -> LabelledPart:
        cells, frame = part
        added = added_columns(self._fit.predictor, frame)
        labels = np.asarray(added["cluster"])
        totals = GroupTotals.of(frame, self._fit.schema.kept, labels, self._fit.n_groups)
        is_random = frame.index.isin(self._sampled_rows)
        rows = np.union1d(np.flatnonzero(is_random), np.unique(labels, return_index=True)[1])
        return LabelledPart(with_columns(cells, added), totals, frame.iloc[rows], labels[rows], is_random[rows])
