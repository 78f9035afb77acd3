"""Find the groups in a table or in vectors. `covey cluster` and `find_groups` both come here."""

from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd

from covey.columns.column import NUMBER
from covey.discover.auto.candidate import COMMAND
from covey.discover.spec import ModelOptions, ModelSpec
from covey.discover.sweep import Trial
from covey.distance.precomputed import PRECOMPUTED, square_matrix
from covey.engine.arrays import Floats, Ints
from covey.io.options import ReadOptions
from covey.io.raw_table import PathOrTable
from covey.workflows.cluster.agreement import require_labels
from covey.workflows.cluster.fit import MAX_ROWS_SCORED, fit_groups, random_rows
from covey.workflows.cluster.grouping.editing import Division, GroupEditor
from covey.workflows.cluster.grouping.extents import has_means, measures_to_centres
from covey.workflows.cluster.grouping.fitted_rows import FittedTable, FittedVectors, TableRows
from covey.workflows.cluster.grouping.model import GroupModel, RowAssignments, quietly
from covey.workflows.cluster.grouping.predictors import InputRows, Predictor, estimator_of, predict_clusters
from covey.workflows.cluster.grouping.result import ClusterRun, GroupResult
from covey.workflows.cluster.grouping.tables import InputTable
from covey.workflows.cluster.size_limits import are_within, fit_within_limits, moved_within, size_bounds
from covey.workflows.cluster.steering import Steering, relative
from covey.workflows.cluster.vectors.request import VectorFlags, group_vectors


class ClusterRequest(NamedTuple):
    options: ModelOptions
    steering: Steering = Steering()
    shows_rows: bool = True
    command: str = COMMAND  # that reads the table in the same way again

    def reading(self, reading: ReadOptions) -> ReadOptions:
        """With what the request asks of the columns."""
        column = self.steering.weight_column
        is_matrix = self.options.metric_name == PRECOMPUTED
        if is_matrix:
            self.steering.refuse(["--profile", *(["--weights"] if column else [])], "a matrix of distances")
        described = [*self.steering.profile, *([] if column is None else [column])]
        kinds = reading.kinds if column is None else {column: NUMBER, **(reading.kinds or {})}
        return reading._replace(kinds=kinds, described=described, is_matrix=is_matrix, as_indicators=True)


def group_table(table: InputTable, request: ClusterRequest) -> GroupResult:
    """Of a table in parts, the result describes a random sample, until `StreamedLabelling` has passed over it."""
    options, steering = request[:2]
    dataset = table.dataset
    weights = table.weights
    is_matrix = options.metric_name == PRECOMPUTED
    n_rows = len(dataset)
    if dataset.in_parts:
        steering.refuse(["--min-size", "--max-size"], "a streamed table, since it takes every row at once")
        fit = fit_groups(dataset[table.offered], options, relative(weights))
        picks = random_rows(n_rows, MAX_ROWS_SCORED, options.seed)
        frame = dataset.take(picks).set_axis(picks)
        weights = None if weights is None else weights[picks]
        with quietly():
            clusters = predict_clusters(fit.predictor, frame)
    else:
        frame = dataset.whole
        if table.known:
            require_labels(frame[table.known])
        if steering.has_limits:
            fit, clusters = fit_within_limits(frame[table.offered], options, steering, weights)
        else:
            fit = fit_groups(frame[table.offered], options, relative(weights))
            clusters = fit.predictor.labels_
        if is_matrix:
            frame = _with_known(square_matrix(frame[table.offered]), frame, table.known)
    fitted = FittedTable.of(table.roles(fit.schema, is_matrix), TableRows(frame, weights), request.shows_rows)
    count = fit.n_groups if dataset.in_parts else _count(fit.predictor, clusters)
    model, assignments = _model(fit.predictor, fit.spec, fitted.inputs, clusters, count, request, weights)
    run = _run(fit.spec, fit.trials, request, n_rows, weights, table.name, table.header)
    return GroupResult.described(model, run, fitted, assignments)


def group_block(
    source: PathOrTable, name: str, flags: VectorFlags, reading: ReadOptions, request: ClusterRequest
) -> GroupResult:
    """Of texts or vectors."""
    request.steering.refuse(["--profile", "--weights"], "texts or vectors")
    found = group_vectors(source, flags, reading, request.options)
    fitted = FittedVectors.of(found.table, request.shows_rows)
    count = _count(found.model, found.labels)
    model, assignments = _model(found.model, found.spec, fitted.inputs, found.labels, count, request, None)
    run = _run(found.spec, found.trials, request, len(found.labels), None, name, found.table.cells.column_names)
    return GroupResult.described(model, run, fitted, assignments)


def _with_known(matrix: pd.DataFrame, frame: pd.DataFrame, known: str | None) -> pd.DataFrame:
    return matrix if known is None else matrix.assign(**{known: frame[known].to_numpy()})


def _count(predictor: Predictor, clusters: Ints) -> int:
    """New rows may go to a centre or a component that no fitted row is in."""
    estimator = estimator_of(predictor)
    has_spare = measures_to_centres(estimator) or has_means(estimator)
    own = getattr(estimator, "n_clusters_", None) or getattr(estimator, "n_clusters", 0) if has_spare else 0
    return max(int(clusters.max()) + 1, own or 0)


def _model(
    predictor: Predictor,
    spec: ModelSpec,
    rows: InputRows,
    clusters: Ints,
    count: int,
    request: ClusterRequest,
    weights: Floats | None,
) -> tuple[GroupModel, RowAssignments]:
    seed = request.options.seed
    model, assignments = GroupModel.fit(predictor, spec, rows, clusters, count, seed)
    if not request.steering.has_limits:
        return model, assignments
    if not are_within(clusters, request.steering, weights):
        assignments = model.assign(rows, moved_within(model, rows, clusters, request.steering, weights))
    division = GroupEditor(model, rows, weights, seed).in_size_order(
        Division(model.tree, assignments.leaves, model.names)
    )
    return model._replace(tree=division.tree), assignments


def _run(
    spec: ModelSpec,
    trials: Sequence[Trial],
    request: ClusterRequest,
    n_rows: int,
    weights: Floats | None,
    source: str,
    header: Sequence[str],
) -> ClusterRun:
    return ClusterRun(
        settings=spec._asdict(),
        sweep=list(map(tuple, trials)),
        seed=request.options.seed,
        size_limits=size_bounds(request.steering, n_rows, weights) if request.steering.has_limits else None,
        n_rows=n_rows,
        source=source,
        header=tuple(header),
        command=request.command,
        notices=(),
        shows_rows=request.shows_rows,
    )
