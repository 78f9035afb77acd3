"""From a result to the analysis that the terminal, the JSON and the report tell of."""

from collections.abc import Iterator

import numpy as np

from covey.discover.auto.estimator import AutoCluster
from covey.discover.sweep import silhouettes_if_any
from covey.engine.errors import counted
from covey.engine.formatting import format_percent, format_value
from covey.workflows.cluster.agreement import agreement_with
from covey.workflows.cluster.analysis import ClusterAnalysis, analyse_fit
from covey.workflows.cluster.fit import ClusterFit, random_rows
from covey.workflows.cluster.grouping.fitted_rows import FittedTable, FittedVectors
from covey.workflows.cluster.grouping.model import quietly
from covey.workflows.cluster.grouping.naming import plain_name
from covey.workflows.cluster.grouping.result import GroupResult
from covey.workflows.cluster.vectors.analysis import MAX_ROWS_SCORED, VectorAnalysis
from covey.workflows.cluster.vectors.model import VectorClustering


def analyse_result(result: GroupResult) -> ClusterAnalysis | VectorAnalysis:
    predictor = result.model.predictor
    if isinstance(predictor, VectorClustering):
        assert isinstance(result.fitted, FittedVectors)
        return _of_vectors(result, result.fitted, predictor)
    fitted = result.fitted
    assert isinstance(fitted, FittedTable)
    run = result.run
    auto = predictor if isinstance(predictor, AutoCluster) else None
    model = predictor._model if isinstance(predictor, AutoCluster) else predictor
    # What the search and the sweep say of their groups is not true of others.
    fit = ClusterFit(fitted.schema, run.spec, model, *(([], None) if run.edits else (run.trials, auto)))
    description = result.description
    groups = [group._replace(name=name) for group, name in zip(description.groups, _told_names(result), strict=False)]
    frame = fitted.rows.frame
    analysis = analyse_fit(
        fitted.inputs,
        fit,
        result.labels,
        run.seed,
        frame[fitted.roles.known] if fitted.roles.known else None,
        description._replace(groups=groups),
        fitted.weights,
        is_edited=bool(run.edits) or not result.model.tree.is_plain,
    )
    return analysis._replace(
        command=run.command,
        notes=list(notes_on(result)),
        confidence=result.assignments.confidence,
        is_outlier=result.assignments.is_outlier,
        all_columns=frame,
        find_views=lambda: result.unnamed_views,
    )


def notes_on(result: GroupResult) -> Iterator[str]:
    """How the groups were steered and edited, and which rows do not fit them."""
    fitted = result.fitted
    if isinstance(fitted, FittedTable) and fitted.weights is not None:
        column = fitted.roles.weight_column
        total = format_value(result.description.totals.weights.sum())
        source = f' in "{column}"' if column else ""
        yield f"Each row counts by its weight{source}, in the fit, the sizes and the figures. They add up to {total}."
    if result.run.size_limits:
        least, most = map(format_value, result.run.size_limits)
        yield f"The fit kept each group to a size from {least} to {most}."
    if result.run.edits:
        yield f"The groups were edited after the fit. {' '.join(result.run.edits)}"
    is_stray = result.assignments.is_outlier & (result.assignments.leaves >= 0)
    if is_stray.any():
        count = f"About {format_percent(is_stray.mean())} of the rows" if result.is_of_sample else ""
        verb = "is" if is_stray.sum() == 1 and not count else "are"
        yield f"{count or counted(int(is_stray.sum()), 'row')} {verb} far from every group, and marked as outlier."


def _told_names(result: GroupResult) -> list[str]:
    """A name that only repeats the group's number is left out."""
    return ["" if name == plain_name(group) else name for group, name in enumerate(result.model.names)]


def _of_vectors(result: GroupResult, fitted: FittedVectors, predictor: VectorClustering) -> VectorAnalysis:
    run = result.run
    labels = result.labels
    table = fitted.table(predictor)
    usable = table.block.usable_rows(predictor.metric)
    scored = usable[random_rows(len(usable), MAX_ROWS_SCORED, run.seed)]
    with quietly():
        coordinates = result.model.extents.coordinates
        space = coordinates.metric.space(coordinates.encode(table.block.take(scored)))
    widths = silhouettes_if_any(space, labels[scored])
    silhouette = None if widths is None else float(np.nanmean(widths))
    agreement = None if table.known is None else agreement_with(table.known, labels)
    groups = [group._replace(name=name) for group, name in zip(result.description, _told_names(result), strict=False)]
    trials = [] if run.edits else run.trials
    analysis = VectorAnalysis(table, run.spec, predictor, labels, groups, trials, silhouette, len(scored), agreement)
    return analysis._replace(
        notes=list(notes_on(result)),
        confidence=result.assignments.confidence,
        is_outlier=result.assignments.is_outlier,
        find_views=lambda: result.unnamed_views,
    )
