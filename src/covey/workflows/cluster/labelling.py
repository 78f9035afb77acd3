"""The last pass over a streamed table: it labels every row, totals each group, and keeps a sample for the report."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from covey.discover.group_totals import GroupTotals
from covey.engine.arrays import Ints
from covey.engine.parts import map_parts
from covey.io.file_table import FileTable
from covey.io.write import with_columns
from covey.workflows.cluster.analysis import ClusterAnalysis, describe_groups
from covey.workflows.cluster.fit import MOST_ROWS_SCORED, ClusterFit, random_rows
from covey.workflows.predict import added_columns


class Labelling:
    def __init__(self, file: FileTable, fit: ClusterFit, seed: int) -> None:
        self._file = file
        self._fit = fit
        self._seed = seed
        medoids = () if fit.auto else getattr(fit.model.estimator_, "medoid_indices_", ())
        self._wanted = np.union1d(random_rows(len(file.dataset), MOST_ROWS_SCORED, seed), medoids).astype(int)
        self._totals: Any = None
        self._samples: list[tuple[pd.DataFrame, Ints]] = []

    def rows(self) -> Iterator[pa.Table]:
        for rows, totals, sample, firsts in filter(None, map_parts(self._file.rows, self._label)):
            # The sample must show every group, however small.
            is_new = np.ones(len(firsts[1]), bool) if self._totals is None else self._totals.sizes[firsts[1] + 1] == 0
            self._samples += [sample, (firsts[0][is_new], firsts[1][is_new])]
            self._totals = totals if self._totals is None else self._totals.merge(totals)
            yield rows

    def analysis(self) -> ClusterAnalysis:
        frames, labels = zip(*self._samples, strict=True)
        sample = pd.concat(frames)
        order = np.unique(sample.index, return_index=True)[1]
        sample = sample.iloc[order]
        name = self._file.label_column
        sample.attrs = frames[0].attrs
        table = sample.drop(columns=self._file.ignored)
        known = sample[name] if name else None
        return describe_groups(table, self._fit, np.concatenate(labels)[order], self._seed, known, self._totals)

    def _label(self, part: tuple[pa.Table, pd.DataFrame]) -> tuple[Any, ...]:
        cells, frame = part
        fit = self._fit
        labels = (added := added_columns(fit.auto or fit.model, frame))["cluster"]
        totals = GroupTotals.of(frame, fit.schema.kept, labels, fit.n_groups)
        picks = (
            self._wanted[slice(*np.searchsorted(self._wanted, [frame.index[0], frame.index[-1] + 1]))] - frame.index[0]
        )
        firsts = np.unique(labels, return_index=True)[1]
        return with_columns(cells, added), totals, *((frame.iloc[rows], labels[rows]) for rows in (picks, firsts))
