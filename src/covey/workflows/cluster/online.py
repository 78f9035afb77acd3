"""Label the rows of a stream as they arrive, with a recursive mixture."""

from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd
import pyarrow as pa
from scipy.optimize import linear_sum_assignment

from covey.cluster.base import renumbered
from covey.dataset.dataset import Dataset
from covey.discover.pipeline import ScaledClustering
from covey.discover.spec import NO_SCALING, ModelOptions, resolve_spec
from covey.engine.arrays import Ints
from covey.engine.errors import InputError, collect_notices, counted, notify
from covey.engine.validation import whole_number
from covey.estimator.base import learn_schema
from covey.io.file_table import FileTable
from covey.io.incremental import LEADING_LINES, IncrementalReader
from covey.io.layout.lines import with_line_offset
from covey.mixture.recursive import RecursiveMixture
from covey.workflows.cluster.analysis import ClusterAnalysis, analyse_fit
from covey.workflows.cluster.fit import MAX_ROWS_SCORED, ClusterFit, sweep_k

MAX_BATCHES_HELD = 20


class OnlineClustering:
    """The first rows decide the kinds of the columns and the start, so until they are in, each batch begins anew."""

    def __init__(self, reader: IncrementalReader, options: ModelOptions) -> None:
        if options.scale not in (None, NO_SCALING):
            raise InputError("Rows that arrive one by one cannot be scaled, and a mixture needs no scaling.")
        self._reader = reader
        self._options = options
        self._n_start = whole_number("n_start", options.settings.get("n_start", RecursiveMixture().n_start))
        # The latest rows, and the labels that they were given.
        self._table: FileTable
        self._later_frames: list[pd.DataFrame] = []
        self._labels = np.empty(0, np.int32)
        self._is_settled = False
        self._n_lines = 0
        self.sizes = np.zeros(0, int)

    def label(self, batches: Iterable[bytes]) -> Iterator[tuple[pa.Table, Ints]]:
        """The cells of the rows that are new, and their labels."""
        for batch in batches:
            if not self._is_settled:
                yield from self._restart(batch, is_last=False)
            elif batch.strip():
                yield from self._update(batch)
        if not self._is_settled:
            yield from self._restart(b"", is_last=True)

    def analysis(self) -> ClusterAnalysis:
        """Of the latest rows, with the labels that they were given."""
        self._join_batches()
        frame = _used(self._table)
        self._mixture.labels_ = self._labels[-len(frame) :]
        if len(frame) < self.sizes.sum():
            notify(f"The groups are described by the last {len(frame):,} of {counted(self.sizes.sum(), 'row')}.")
        fit = ClusterFit(self._mixture._schema, self._spec, ScaledClustering(None, self._mixture), [])
        return analyse_fit(frame, fit, self._mixture.labels_, self._options.seed, self._table.labels)

    @property
    def ignored(self) -> list[str]:
        return self._table.ignored

    def _restart(self, batch: bytes, is_last: bool) -> Iterator[tuple[pa.Table, Ints]]:
        self._n_lines += len(batch.splitlines())
        earlier = self._labels
        # What a few rows suggest is not worth a notice, and what they lack is not yet an error.
        with collect_notices() as notices:
            try:
                table = self._reader.read(batch)
                is_final = is_last or len(table.frame) >= self._n_start
                mixture = self._first_fit(_used(table), is_final)
            except InputError:
                if is_last or self._n_lines > LEADING_LINES:
                    raise
                return
        if mixture is None:
            return
        self._reader.keep_header(table)
        _match_numbering(mixture, earlier)
        labels = mixture.arrival_labels_[len(earlier) :]
        self._mixture = mixture
        self._table = table
        self._labels = np.concatenate([earlier, labels])
        self.sizes = np.bincount(self._labels, minlength=mixture.n_components_)
        if is_final:
            self._is_settled = True
            self._reader.settle(mixture._schema.kept)
            for message, category in notices:
                notify(message, category)
        if len(labels):
            yield table.cells[len(earlier) :], labels

    def _first_fit(self, frame: pd.DataFrame, is_final: bool) -> RecursiveMixture | None:
        """None while the number of groups waits for the first rows to be in."""
        self._spec = spec = resolve_spec(self._options, learn_schema(frame, "Covey").kept, len(frame))
        if len(spec.k_range or ()) > 1 and not is_final:
            return None
        count, trials = sweep_k(spec, frame[: self._n_start], self._options.seed)
        if trials:
            first = counted(min(len(frame), self._n_start), "row")
            tried = f"{trials[0].n_clusters} to {trials[-1].n_clusters}"
            notify(f"Of k = {tried}, k = {count} has the best BIC on the first {first}.")
        return spec.estimator(count).partial_fit(frame)

    def _update(self, batch: bytes) -> Iterator[tuple[pa.Table, Ints]]:
        table = self._reader.read(batch)
        if not len(table.frame):
            return
        try:
            labels = self._mixture.partial_fit(_used(table)).arrival_labels_
        except InputError as error:
            raise with_line_offset(error, "Row", int(self.sizes.sum())) from None
        self.sizes += np.bincount(labels, minlength=len(self.sizes))
        self._later_frames.append(table.frame)
        self._labels = np.concatenate([self._labels, labels])[-MAX_ROWS_SCORED:]
        if len(self._later_frames) >= MAX_BATCHES_HELD:
            self._join_batches()
        yield table.cells, labels

    def _join_batches(self) -> None:
        frame = pd.concat([self._table.frame, *self._later_frames], ignore_index=True)[-MAX_ROWS_SCORED:]
        frame.attrs = self._table.frame.attrs
        self._table = self._table._replace(dataset=Dataset(frame, frame))
        self._later_frames = []


def _match_numbering(mixture: RecursiveMixture, earlier: Ints) -> None:
    """Number the components so that the most rows keep the labels that they were given earlier."""
    agreement = np.eye(mixture.n_components_) / 2 / mixture.n_components_
    np.add.at(agreement, (earlier, mixture.labels_[: len(earlier)]), 1)
    order = linear_sum_assignment(agreement, maximize=True)[1]
    mixture.labels_ = renumbered(mixture.labels_, order)
    mixture.arrival_labels_ = renumbered(mixture.arrival_labels_, order)
    mixture._set_posterior(mixture._posterior.picked(order), mixture._families, mixture.means_.dtype)


def _used(table: FileTable) -> pd.DataFrame:
    return table.frame.drop(columns=table.ignored)
