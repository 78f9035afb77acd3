"""The estimator behind k-means, k-modes and k-prototypes."""

import sys
from collections.abc import Iterator, Mapping
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
import pandas as pd
from sklearn.base import ClassNamePrefixFeaturesOutMixin, TransformerMixin

from covey.cluster.base import Clustering, warn_not_converged
from covey.cluster.centroid.costs import cluster_costs, cost_table, nearest_centres
from covey.cluster.centroid.geometry import Geometry
from covey.cluster.centroid.partitioned import PartitionedProblem
from covey.cluster.centroid.problem import CentroidProblem
from covey.cluster.centroid.runs import (
    Algorithm,
    CentroidResult,
    CentroidStopping,
    fastest_lloyd,
    follow,
    in_order_of_size,
)
from covey.cluster.centroid.seeding import CATEGORY_STARTS, Start, oversampled, reclustered
from covey.cluster.validation import notify_blank_rows, require_distinct_rows, require_few_for_steps, usable_part
from covey.columns.inputs import ColumnLike, TableLike, WeightsLike, as_table
from covey.columns.kinds import Declared
from covey.columns.schema import EncodedTable, Schema
from covey.dataset.dataset import Dataset, EncodedDataset
from covey.dataset.part import DatasetPart
from covey.engine.arrays import Floats, Ints, frozen
from covey.engine.errors import InputError, counted
from covey.engine.progress import track
from covey.engine.storable import saved
from covey.engine.validation import RandomStateLike, one_of, random_generator, whole_number

DEFAULT_STARTS = 10
ROWS_RACED = 20_000


class CentroidSetup(NamedTuple):
    schema: Schema
    dataset: EncodedDataset
    kept: EncodedDataset  # the rows that count
    geometry: Geometry
    problem: CentroidProblem


class CentroidClustering(ClassNamePrefixFeaturesOutMixin, TransformerMixin, Clustering):
    _starts: ClassVar[Mapping[str, Start]] = CATEGORY_STARTS
    _takes_parts = True

    n_clusters: int
    init: Any
    n_init: int | str
    max_iter: int
    random_state: RandomStateLike
    record_steps: bool
    _state = saved("labels_ inertia_ n_iter_ converged_ steps_", geometry="_geometry", centers="_centres")

    def fit(self, X: TableLike, y: ColumnLike | None = None, sample_weight: WeightsLike = None) -> Self:
        schema, dataset, kept, geometry, problem = self._pose(table := Dataset.of(X), sample_weight)
        run = self._best_run(problem, schema, geometry, int(self.n_clusters))

        self._set_schema(schema)
        self._geometry = geometry
        self._keep(problem, run)
        self.labels_ = (
            self._labels_of(X, dataset) if dataset.in_parts or kept.whole.mask is not None else run.end.labels
        )
        self.inertia_ = geometry.as_inertia(run.costs.sum())
        self.n_iter_ = run.n_iter
        self.converged_ = run.converged
        if self.record_steps:
            names = table.whole.index if isinstance(table.whole, pd.DataFrame) else pd.RangeIndex(len(table))
            names = names if kept.whole.mask is None else names[kept.whole.mask]
            self.steps_ = [self._step_table(kept.prototype, problem, names, *step) for step in run.history]
        if not run.converged:
            warn_not_converged(self, run.n_iter)
        return self

    def predict(self, X: TableLike) -> Ints:
        """The nearest centre of each row."""
        return self._label(self._encode(X))

    def transform(self, X: TableLike) -> Floats:
        """The distance from each row to each centre."""
        encoded = self._encode(X)
        return self._distances(*self._placed(encoded), encoded).astype(encoded.values.dtype, copy=False)

    def score(self, X: TableLike, y: ColumnLike | None = None, sample_weight: WeightsLike = None) -> float:
        """The inertia of these rows at their nearest centres, negated so that higher is better."""
        return -self._dataset(X, sample_weight).map_reduce(self._cost)

    # The methods differ in these.

    def _declared_kinds(self, table: Any) -> Mapping[Any, Declared] | None:
        return None

    def _choose_geometry(self, dataset: EncodedDataset) -> Geometry:
        raise NotImplementedError

    def _algorithm(self) -> Algorithm:
        return fastest_lloyd

    def _least_shift(self, problem: CentroidProblem) -> float:
        return 0.0

    def _scouted(
        self, problem: CentroidProblem, n_clusters: int, stopping: CentroidStopping, rng: Any
    ) -> CentroidResult | None:
        return None

    def _keep(self, problem: CentroidProblem, run: CentroidResult) -> None:
        self._centres = run.end.centres

    def _working_centres(self) -> Floats:
        return self._centres

    def _pose(self, X: TableLike, sample_weight: WeightsLike) -> CentroidSetup:
        n_clusters = whole_number("n_clusters", self.n_clusters)
        table = Dataset.of(X)
        schema, dataset = self._learn_dataset(table, sample_weight, kinds=self._declared_kinds(table.prototype))
        if getattr(self, "record_steps", False):
            require_few_for_steps(dataset)
        kept = usable_part(dataset).persist()
        distinct = require_distinct_rows(kept, n_clusters)
        geometry = self._choose_geometry(kept)
        if dataset.in_parts:
            return CentroidSetup(schema, dataset, kept, geometry, PartitionedProblem(kept, geometry, distinct))
        return CentroidSetup(schema, dataset, kept, geometry, geometry.problem(kept.prototype, kept.whole.weights))

    def _best_run(
        self, problem: CentroidProblem, schema: Schema, geometry: Geometry, n_clusters: int
    ) -> CentroidResult:
        algorithm = self._algorithm()
        max_iter = whole_number("max_iter", self.max_iter)
        stopping = CentroidStopping(max_iter, self._least_shift(problem), bool(self.record_steps))
        rng = random_generator(self.random_state)
        best = self._scouted(problem, n_clusters, stopping, rng)
        starts = () if best else self._first_centres(problem, schema, geometry, n_clusters, rng)
        for number, centres in enumerate(starts, start=1):
            run = follow(algorithm, problem, centres, stopping)
            if getattr(self, "verbose", 0):
                inertia = geometry.as_inertia(run.costs.sum())
                print(f"Start {number}: inertia {inertia:g} after {counted(run.n_iter, 'step')}", file=sys.stderr)
            # Rounding must not choose between equal optima.
            if best is None or run.costs.sum() < best.costs.sum() * (1 - 1e-12):
                best = run
        assert best is not None
        return best if self._has_given_centres else in_order_of_size(problem, best, stopping)

    @property
    def _has_given_centres(self) -> bool:
        return not (isinstance(self.init, str) or callable(self.init))

    @property
    def _n_starts(self) -> int:
        return DEFAULT_STARTS if self.n_init == "auto" else whole_number("n_init", self.n_init)

    def _first_centres(
        self, problem: CentroidProblem, schema: Schema, geometry: Geometry, n_clusters: int, rng: Any
    ) -> Iterator[Floats]:
        n_init = self._n_starts

        def placed(centres: Any) -> Floats:
            return geometry.place(_given_centres(centres, schema, n_clusters)).astype(problem.rows.dtype)

        if isinstance(problem, PartitionedProblem) and not self._has_given_centres:
            yield from self._raced_centres(problem, schema, geometry, n_clusters, rng)
        elif self._has_given_centres:
            yield placed(self.init)
        elif callable(self.init):
            rows = geometry.restore(problem.rows)
            state = np.random.RandomState(rng.integers(2**32))
            table = schema.decode(rows) if problem.level_counts else rows
            for _ in track(range(n_init), "Starts", n_init):
                yield placed(self.init(table, n_clusters, random_state=state))
        else:
            start = self._starts[one_of("init", self.init.lower(), self._starts)]
            for _ in track(range(n_init if start.is_random else 1), "Starts", n_init):
                yield start.choose(problem, n_clusters, rng)

    def _raced_centres(
        self, problem: PartitionedProblem, schema: Schema, geometry: Geometry, count: int, rng: Any
    ) -> Iterator[Floats]:
        """For a table in parts. Unless `n_init` is a number, the starts race on a sample, and only the best goes on."""
        sample = problem.sampled(max(ROWS_RACED, 50 * count), rng)
        if isinstance(self.init, str) and self.init.lower() in ("k-means++", "k-means||"):
            drawn = oversampled(problem, count, rng)
            starts: Iterator[Floats] = (reclustered(drawn, count, rng) for _ in range(self._n_starts))
        else:
            starts = self._first_centres(sample, schema, geometry, count, rng)
        if self.n_init == "auto":
            runs = [follow(fastest_lloyd, sample, start, CentroidStopping(100, 0.0)) for start in starts]
            starts = iter([min(runs, key=lambda run: run.costs.sum()).end.centres])
        return starts

    @property
    def _n_features_out(self) -> int:
        return len(self._working_centres())

    def _placed(self, encoded: EncodedTable) -> tuple[Floats, Floats]:
        """Rows and centres as the kernels measure them, in the wider of their precisions."""
        centres = self._working_centres()
        if centres.shape[1:] != encoded.values.shape[1:] or not len(centres):
            raise InputError(f"The centres have shape {centres.shape}, which does not suit the fitted columns.")
        precision = np.result_type(encoded.values, centres)
        return frozen(self._geometry.place(encoded), precision), np.array(centres, precision, order="C")

    def _labels_of(self, X: TableLike, dataset: EncodedDataset) -> Any:
        """Of the table of the fit, which has told of any blank rows."""
        if dataset.in_parts:
            return self.predict(X)
        return nearest_centres(*self._placed(dataset.prototype), self._geometry.measure(dataset.prototype))

    def _cost(self, part: DatasetPart) -> float:
        rows, centres = self._placed(part.encoded)
        measure = self._geometry.measure(part.encoded)
        labels = nearest_centres(rows, centres, measure)
        return self._geometry.as_inertia(cluster_costs(rows, part.weights, labels, centres, measure).sum())

    def _label(self, encoded: EncodedTable) -> Ints:
        notify_blank_rows(encoded)
        return nearest_centres(*self._placed(encoded), self._geometry.measure(encoded))

    def _distances(self, rows: Floats, centres: Floats, encoded: EncodedTable) -> Floats:
        costs = cost_table(rows, centres, self._geometry.measure(encoded))
        if encoded.has_gaps:
            present = (~np.isnan(rows)).mean(axis=1, keepdims=True)
            costs /= np.where(present > 0, present, np.nan)
        return self._geometry.as_distances(costs)

    def _step_table(
        self, encoded: EncodedTable, problem: CentroidProblem, names: pd.Index, centres: Floats, labels: Ints
    ) -> pd.DataFrame:
        """Each row with its distances and its cluster, and below them the centres."""
        numbers = range(len(centres))
        values = self._schema.decode(np.vstack([encoded.values, self._geometry.restore(centres)]))
        distances = self._distances(problem.rows, centres, encoded)
        working = pd.DataFrame(distances, columns=[f"distance to {j}" for j in numbers]).reindex(values.index)
        working["cluster"] = np.concatenate([labels, numbers])
        values.columns = [f"{name} (data)" if name in working else name for name in values]
        return pd.concat([values, working], axis=1).set_axis([*names, *(f"centre {j}" for j in numbers)])


def _given_centres(centres: Any, schema: Schema, n_clusters: int) -> EncodedTable:
    try:
        encoded = schema.encode(as_table(centres), "the table")
    except InputError as error:
        raise InputError(f"init must name a start, or hold centres with the table's columns. {error}") from None
    if len(encoded.values) != n_clusters:
        raise InputError(f"init holds {counted(len(encoded.values), 'centre')}, but n_clusters is {n_clusters}.")
    encoded.refuse_gaps("init", "Give every centre in full.")
    return encoded
