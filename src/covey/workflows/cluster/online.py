"""Label the rows of a stream as they arrive, with a recursive mixture."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from scipy.optimize import linear_sum_assignment

from covey.dataset.dataset import Dataset
from covey.discover.pipeline import ScaledClustering
from covey.discover.spec import NO_SCALING, ClusterOptions, resolve_spec
from covey.engine.arrays import Ints
from covey.engine.errors import InputError, collect_notices, counted, notify
from covey.engine.validation import whole_number
from covey.estimator.base import learn_schema
from covey.io.file_table import FileTable
from covey.io.incremental import LEADING_LINES, IncrementalReader
from covey.io.lines import with_line_offset
from covey.mixture.recursive import RecursiveMixture
from covey.workflows.cluster.analysis import ClusterAnalysis, describe_groups
from covey.workflows.cluster.fit import MOST_ROWS_SCORED, ClusterFit, choose_count

MOST_PIECES_HELD = 20


class Stream:
    """The first rows decide the kinds of the columns and the start, so until they are in, each piece begins anew."""

    def __init__(self, reader: IncrementalReader, options: ClusterOptions) -> None:
        if options.scale not in (None, NO_SCALING):
            raise InputError("Rows that arrive one by one cannot be scaled, and a mixture needs no scaling.")
        self._reader = reader
        self._wishes = options
        self._n_start = whole_number("n_start", options.settings.get("n_start", RecursiveMixture().n_start))
        # The latest rows, and the labels that they were given.
        self._table: FileTable
        self._later: list[pd.DataFrame] = []
        self._labels = np.empty(0, np.int32)
        self._is_settled = False
        self._n_lines = 0
        self.sizes = np.zeros(0, int)

    def label(self, pieces: Iterable[bytes]) -> Iterator[tuple[pa.Table, Ints]]:
        """The cells of the rows that are new, and their labels."""
        for piece in pieces:
            if piece.strip() or not self._is_settled:
                yield from self._go_on(piece) if self._is_settled else self._begin(piece, is_last=False)
        if not self._is_settled:
            yield from self._begin(b"", is_last=True)

    def analysis(self) -> ClusterAnalysis:
        """Of the latest rows, with the labels that they were given."""
        self._join_pieces()
        frame = _used(self._table)
        labels = self._table.labels
        known = None if labels is None else self._table.frame[labels.name]
        self._mixture.labels_ = self._labels[-len(frame) :]
        if len(frame) < self.sizes.sum():
            notify(f"The groups are described by the last {len(frame):,} of {counted(self.sizes.sum(), 'row')}.")
        fit = ClusterFit(self._mixture._schema, self._recipe, ScaledClustering(None, self._mixture), [])
        return describe_groups(frame, fit, self._mixture.labels_, self._wishes.seed, known)

    @property
    def ignored(self) -> list[str]:
        return self._table.ignored

    def _begin(self, piece: bytes, is_last: bool) -> Iterator[tuple[pa.Table, Ints]]:
        self._n_lines += len(piece.splitlines())
        given = self._labels
        # What a few rows suggest is not worth a notice, and what they lack is not yet an error.
        with collect_notices() as notices:
            try:
                table = self._reader.read(piece)
                is_final = is_last or len(table.frame) >= self._n_start
                mixture = self._first_fit(_used(table), is_final)
            except InputError:
                if is_last or self._n_lines > LEADING_LINES:
                    raise
                return
        if mixture is None:
            return
        self._reader.keep_header(table)
        agreement = np.eye(mixture.n_components_) / 2 / mixture.n_components_
        np.add.at(agreement, (given, mixture.labels_[: len(given)]), 1)
        mixture._renumber(linear_sum_assignment(agreement, maximize=True)[1])
        labels = mixture.arrival_labels_[len(given) :]
        self._mixture = mixture
        self._table = table
        self._labels = np.concatenate([given, labels])
        self.sizes = np.bincount(self._labels, minlength=mixture.n_components_)
        if is_final:
            self._is_settled = True
            self._reader.settle(mixture._schema.kept)
            for message, category in notices:
                notify(message, category)
        if len(labels):
            yield table.cells[len(given) :], labels

    def _first_fit(self, frame: pd.DataFrame, is_final: bool) -> Any:
        """None while the number of groups waits for the first rows to be in."""
        self._recipe = spec = resolve_spec(self._wishes, learn_schema(frame, "Covey").kept, len(frame))
        if len(spec.counts or ()) > 1 and not is_final:
            return None
        count, trials = choose_count(spec, frame[: self._n_start], self._wishes.seed)
        if trials:
            first = counted(min(len(frame), self._n_start), "row")
            tried = f"{trials[0].n_clusters} to {trials[-1].n_clusters}"
            notify(f"Of k = {tried}, k = {count} has the best BIC on the first {first}.")
        return spec.estimator(count).partial_fit(frame)

    def _go_on(self, piece: bytes) -> Iterator[tuple[pa.Table, Ints]]:
        table = self._reader.read(piece)
        if not len(table.frame):
            return
        try:
            labels = self._mixture.partial_fit(_used(table)).arrival_labels_
        except InputError as error:
            raise with_line_offset(error, "Row", int(self.sizes.sum())) from None
        self.sizes += np.bincount(labels, minlength=len(self.sizes))
        self._later.append(table.frame)
        self._labels = np.concatenate([self._labels, labels])[-MOST_ROWS_SCORED:]
        if len(self._later) >= MOST_PIECES_HELD:
            self._join_pieces()
        yield table.cells, labels

    def _join_pieces(self) -> None:
        frame = pd.concat([self._table.frame, *self._later], ignore_index=True)[-MOST_ROWS_SCORED:]
        frame.attrs = self._table.frame.attrs
        self._table = self._table._replace(dataset=Dataset(frame, frame))
        self._later = []


def _used(table: FileTable) -> pd.DataFrame:
    return table.frame.drop(columns=table.ignored)
