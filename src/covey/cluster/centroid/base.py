"""The estimator behind k-means, k-modes and k-prototypes."""

import sys
from collections.abc import Callable, Hashable, Iterator, Mapping
from typing import ClassVar, NamedTuple, Self, TypeAlias

import numpy as np
import pandas as pd
from numpy.random import Generator
from scipy.sparse import issparse
from sklearn.base import ClassNamePrefixFeaturesOutMixin, TransformerMixin

from covey.cluster.base import Clustering, warn_not_converged
from covey.cluster.centroid.costs import cluster_costs, cost_table, nearest_centres
from covey.cluster.centroid.geometry import Geometry
from covey.cluster.centroid.measure import Measure
from covey.cluster.centroid.partitioned import PartitionedProblem
from covey.cluster.centroid.problem import CentroidProblem
from covey.cluster.centroid.runs import (
    Algorithm,
    CentroidResult,
    CentroidStopping,
    fastest_lloyd,
    in_order_of_size,
    run_to_convergence,
)
from covey.cluster.centroid.seeding import CATEGORY_STARTS, Start, oversampled, reclustered
from covey.cluster.validation import notify_blank_rows, require_distinct_rows, require_few_for_steps, usable_part
from covey.columns.inputs import ArrayOrFrame, ColumnLike, TableLike, WeightsLike, as_table
from covey.columns.kinds import Declared
from covey.columns.schema import EncodedTable, Schema
from covey.dataset.dataset import Dataset, EncodedDataset
from covey.dataset.part import DatasetPart
from covey.engine.arrays import Floats, Ints
from covey.engine.errors import InputError, counted
from covey.engine.progress import track
from covey.engine.sparse import kernel_rows
from covey.engine.storable import saved
from covey.engine.validation import RandomStateLike, one_of, random_generator, whole_number

# The name of a start, a table of centres, or a function that returns one.
InitLike: TypeAlias = str | TableLike | Callable[..., TableLike]
DEFAULT_STARTS = 10
MIN_ROWS_TO_COMPARE_STARTS = 20_000


class CentroidSetup(NamedTuple):
    schema: Schema
    dataset: EncodedDataset
    usable: EncodedDataset  # the rows that have a value and a weight
    geometry: Geometry
    problem: CentroidProblem


class CentroidClustering(ClassNamePrefixFeaturesOutMixin, TransformerMixin, Clustering):
    _starts: ClassVar[Mapping[str, Start]] = CATEGORY_STARTS
    _takes_parts = True

    n_clusters: int
    init: InitLike
    n_init: int | str
    max_iter: int
    random_state: RandomStateLike
    record_steps: bool
    _state = saved("labels_ inertia_ n_iter_ converged_ steps_", geometry="_geometry", centers="_centres")

    def fit(self, X: TableLike, y: ColumnLike | None = None, sample_weight: WeightsLike = None) -> Self:
        source = X if issparse(X) else Dataset.of(X)
        setup = self._prepare_fit(source, sample_weight)
        schema, dataset, usable, geometry, problem = setup
        run = self._best_run(setup)

        self._set_schema(schema)
        self._geometry = geometry
        self._store_result(problem, run)
        has_every_label = not dataset.in_parts and usable.whole.mask is None
        self.labels_ = run.end.labels if has_every_label else self._labels_of(X, dataset)
        if not has_every_label and not dataset.in_parts:
            self.labels_[usable.whole.mask] = run.end.labels
        self.inertia_ = geometry.as_inertia(run.costs.sum())
        self.n_iter_ = run.n_iter
        self.converged_ = run.converged
        if self.record_steps:
            table = Dataset.of(source)
            names = table.whole.index if isinstance(table.whole, pd.DataFrame) else pd.RangeIndex(len(table))
            names = names if has_every_label else names[usable.whole.mask]
            self.steps_ = [self._step_table(usable.prototype, problem, names, *step) for step in run.history]
        if not run.converged:
            warn_not_converged(self, run.n_iter)
        return self

    def predict(self, X: TableLike) -> Ints:
        """The nearest centre of each row, or after a fit with size limits the cheapest."""
        return self._label(self._encode(X))

    def transform(self, X: TableLike) -> Floats:
        """The distance from each row to each centre."""
        encoded = self._encode(X)
        return self._distances(*self._kernel_inputs(encoded)).astype(encoded.values.dtype, copy=False)

    def score(self, X: TableLike, y: ColumnLike | None = None, sample_weight: WeightsLike = None) -> float:
        """The inertia of these rows at their nearest centres, negated so that higher is better."""
        return -self._dataset(X, sample_weight).map_reduce(self._cost)

    # The methods differ in these.

    def _declared_kinds(self, table: ArrayOrFrame) -> Mapping[Hashable, Declared] | None:
        return None

    def _choose_geometry(self, dataset: EncodedDataset) -> Geometry:
        raise NotImplementedError

    def _algorithm(self) -> Algorithm:
        return fastest_lloyd

    def _shift_tolerance(self, problem: CentroidProblem) -> float:
        return 0.0

    def _small_fit(self, problem: CentroidProblem, stopping: CentroidStopping, rng: Generator) -> CentroidResult | None:
        return None

    def _store_result(self, problem: CentroidProblem, run: CentroidResult) -> None:
        self._centres = run.end.centres

    def _working_centres(self) -> Floats:
        return self._centres

    def _assign(self, rows: Floats, centres: Floats, measure: Measure) -> Ints:
        return nearest_centres(rows, centres, measure)

    def _prepare_fit(self, X: TableLike, sample_weight: WeightsLike) -> CentroidSetup:
        n_clusters = whole_number("n_clusters", self.n_clusters)
        table = Dataset.of(X)
        schema, dataset = self._learn_dataset(table, sample_weight, kinds=self._declared_kinds(table.prototype))
        if getattr(self, "record_steps", False):
            require_few_for_steps(dataset)
        usable = usable_part(dataset).persist()
        distinct = require_distinct_rows(usable, n_clusters)
        geometry = self._choose_geometry(usable)
        if dataset.in_parts:
            return CentroidSetup(schema, dataset, usable, geometry, PartitionedProblem(usable, geometry, distinct))
        problem = geometry.problem(usable.prototype, usable.whole.weights)
        return CentroidSetup(schema, dataset, usable, geometry, problem)

    def _best_run(self, setup: CentroidSetup) -> CentroidResult:
        problem = setup.problem
        algorithm = self._algorithm()
        max_iter = whole_number("max_iter", self.max_iter)
        stopping = CentroidStopping(max_iter, self._shift_tolerance(problem), bool(self.record_steps))
        rng = random_generator(self.random_state)
        best = self._small_fit(problem, stopping, rng)
        starts = () if best else self._initial_centres(setup, rng)
        for number, centres in enumerate(starts, start=1):
            run = run_to_convergence(algorithm, problem, centres, stopping)
            if getattr(self, "verbose", 0):
                inertia = setup.geometry.as_inertia(run.costs.sum())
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

    def _initial_centres(self, setup: CentroidSetup, rng: Generator) -> Iterator[Floats]:
        schema, _, _, geometry, problem = setup
        n_clusters = int(self.n_clusters)
        n_init = self._n_starts

        def prepared(centres: TableLike) -> Floats:
            return geometry.transform(_given_centres(centres, schema, n_clusters)).astype(problem.rows.dtype)

        if not (isinstance(self.init, str) or callable(self.init)):
            yield prepared(self.init)
        elif isinstance(problem, PartitionedProblem):
            yield from self._starts_from_sample(setup, problem, rng)
        elif callable(self.init):
            rows = geometry.inverse_transform(problem.rows)
            state = np.random.RandomState(rng.integers(2**32))
            table = schema.decode(rows) if problem.level_counts else rows
            for _ in track(range(n_init), "Starts", n_init):
                yield prepared(self.init(table, n_clusters, random_state=state))
        else:
            start = self._starts[one_of("init", self.init.lower(), self._starts)]
            for _ in track(range(n_init if start.is_random else 1), "Starts", n_init):
                yield start.choose(problem, n_clusters, rng)

    def _starts_from_sample(
        self, setup: CentroidSetup, problem: PartitionedProblem, rng: Generator
    ) -> Iterator[Floats]:
        """For a table in parts. Unless `n_init` is a number, only the start that does best on a sample goes on."""
        n_clusters = int(self.n_clusters)
        sample = problem.sampled(max(MIN_ROWS_TO_COMPARE_STARTS, 50 * n_clusters), rng)
        if isinstance(self.init, str) and self.init.lower() in ("k-means++", "k-means||"):
            drawn = oversampled(problem, n_clusters, rng)
            starts: Iterator[Floats] = (reclustered(drawn, n_clusters, rng) for _ in range(self._n_starts))
        else:
            starts = self._initial_centres(setup._replace(problem=sample), rng)
        if self.n_init != "auto":
            return starts
        runs = [run_to_convergence(fastest_lloyd, sample, start, CentroidStopping(100)) for start in starts]
        return iter([min(runs, key=lambda run: run.costs.sum()).end.centres])

    @property
    def _n_features_out(self) -> int:
        return len(self._working_centres())

    def _kernel_inputs(self, encoded: EncodedTable) -> tuple[Floats, Floats, Measure]:
        """The rows and the centres, in the wider of their precisions, and how to measure between them."""
        centres = self._working_centres()
        if centres.shape[1:] != encoded.values.shape[1:] or not len(centres):
            raise InputError(f"The centres have shape {centres.shape}, which does not suit the fitted columns.")
        precision = np.result_type(encoded.values.dtype, centres)
        rows = kernel_rows(self._geometry.transform(encoded), precision)
        return rows, np.array(centres, precision, order="C"), self._geometry.measure(encoded)

    def _labels_of(self, X: TableLike, dataset: EncodedDataset) -> Ints:
        """For the table of the fit, whose blank rows have been reported already."""
        if dataset.in_parts:
            return self.predict(X)
        return self._assign(*self._kernel_inputs(dataset.prototype))

    def _cost(self, part: DatasetPart) -> float:
        rows, centres, measure = self._kernel_inputs(part.encoded)
        labels = self._assign(rows, centres, measure)
        return self._geometry.as_inertia(cluster_costs(rows, part.weights, labels, centres, measure).sum())

    def _label(self, encoded: EncodedTable) -> Ints:
        notify_blank_rows(encoded)
        return self._assign(*self._kernel_inputs(encoded))

    def _distances(self, rows: Floats, centres: Floats, measure: Measure) -> Floats:
        costs = cost_table(rows, centres, measure)
        if measure.gaps:
            present = (~np.isnan(rows)).mean(axis=1, keepdims=True)
            costs /= np.where(present > 0, present, np.nan)
        return self._geometry.as_distances(costs)

    def _step_table(
        self, encoded: EncodedTable, problem: CentroidProblem, names: pd.Index, centres: Floats, labels: Ints
    ) -> pd.DataFrame:
        """Each row with its distances and its cluster, and below them the centres."""
        numbers = range(len(centres))
        values = self._schema.decode(np.vstack([encoded.values, self._geometry.inverse_transform(centres)]))
        distances = self._distances(problem.rows, centres, problem.measure)
        working = pd.DataFrame(distances, columns=[f"distance to {j}" for j in numbers]).reindex(values.index)
        working["cluster"] = np.concatenate([labels, numbers])
        values.columns = [f"{name} (data)" if name in working else name for name in values]
        return pd.concat([values, working], axis=1).set_axis([*names, *(f"centre {j}" for j in numbers)])


def _given_centres(centres: TableLike, schema: Schema, n_clusters: int) -> EncodedTable:
    try:
        encoded = schema.encode(as_table(centres), "the table")
    except InputError as error:
        raise InputError(f"init must name a start, or hold centres with the table's columns. {error}") from None
    if len(encoded.values) != n_clusters:
        raise InputError(f"init holds {counted(len(encoded.values), 'centre')}, but n_clusters is {n_clusters}.")
    encoded.refuse_gaps("init", "Give every centre in full.")
    return encoded
