"""The public functions: all distances, the nearest rows, and the rows within a distance."""

import itertools
from typing import Any

import numpy as np
import pandas as pd

from covey.columns.inputs import ArrayOrFrame, TableLike, as_frame, as_table
from covey.columns.schema import Schema
from covey.distance.approximate import Approximate, neighbours_for_graph
from covey.distance.fitting import MetricLike, MetricParams, fit_metric, metric_name, stays_sparse
from covey.distance.haversine import with_latitude_first
from covey.distance.neighbours import Neighbours, in_radius
from covey.distance.precomputed import PRECOMPUTED
from covey.distance.space import Space
from covey.engine.arrays import Floats, Ints
from covey.engine.errors import InputError
from covey.engine.validation import RandomStateLike, random_generator, real_number, whole_number


def pairwise(X: TableLike, Y: TableLike | None = None, metric: MetricLike = "auto", **metric_params: Any) -> Floats:
    """The distance from every row of `X` to every row of `Y`, or of `X` itself.

    Parameters
    ----------
    X, Y : table
        Columns match by name. Ranges, variances and covariances come from both together.
    metric : str, Gower or callable
        "auto" is Euclidean for numbers and Gower for mixed columns. `docs/distances.md` lists the rest.
    **metric_params
        The metric's own parameters, such as Minkowski's `p`.

    Examples
    --------
    >>> pairwise([[0, 0], [3, 4]], [[0, 0], [3, None]]).round(2)
    array([[0.  , 4.24],
           [5.  , 0.  ]])
    """
    if Y is None:
        space = fit_metric(X, metric, metric_params, "pairwise").space()
    elif metric == PRECOMPUTED:
        raise InputError("A precomputed matrix already holds the distances, so it takes no second table.")
    elif stays_sparse(X, metric, metric_params):
        space = _query_space(X, Y, metric, metric_params, "pairwise")
    else:
        space = _between(as_table(X), as_table(Y), metric, metric_params)
    space.require_matrix("The matrix of distances", "covey.distance.nearest needs none.")
    return space.table()


def nearest(
    X: TableLike,
    k: int,
    metric: MetricLike = "auto",
    *,
    queries: TableLike | None = None,
    approximate: Approximate = False,
    random_state: RandomStateLike = 0,
    **metric_params: Any,
) -> Neighbours:
    """The `k` nearest other rows of each row of `X`, with no matrix.

    Parameters
    ----------
    X : table, or matrix of distances
    k : int
    metric, **metric_params
        As for `pairwise`.
    queries : table, optional
        Find the nearest rows of `X` to each of these instead. Ranges and variances come from `X` alone.
    approximate : bool or "auto"
        True is much faster on many wide rows, but a few of the neighbours give way to rows a little farther off.
        The search goes on until a random sample of rows shows that it has at least 95%. The distances
        are still exact. Few rows, few columns, a large `k`, a precomputed matrix and `queries` get the exact
        search anyway. "auto" is approximate only where the exact search would take seconds.
    random_state : int, generator or None
        For the approximate search. One seed gives the same result on any number of threads. None draws a new one.

    Returns
    -------
    distances, indices : arrays of shape (rows, k)
        Nearest first. Of two at one distance, the earlier row comes first.

    Examples
    --------
    >>> distances, indices = nearest([0, 1, 5], 1)
    >>> distances.ravel().tolist(), indices.ravel().tolist()
    ([1.0, 1.0, 4.0], [1, 0, 1])
    """
    space = _query_space(X, queries, metric, metric_params, "nearest")
    available = len(space.others) - 1 if queries is None else len(space.others)
    if whole_number("k", k) > available:
        raise InputError(f"k is {k:,}, but there are only {available:,} rows to be a neighbour.")
    rng = random_generator(random_state if approximate else 0)
    return neighbours_for_graph(space, int(k), approximate, rng)[0]


def within(
    X: TableLike,
    distance: float,
    metric: MetricLike = "auto",
    *,
    queries: TableLike | None = None,
    **metric_params: Any,
) -> tuple[list[Floats], list[Ints]]:
    """For each row of `X`, the other rows that are at most `distance` from it. The rest is as for `nearest`.

    Returns
    -------
    distances, indices : lists with an array for each row

    Examples
    --------
    >>> [rows.tolist() for rows in within([0, 1, 5], 4)[1]]
    [[1], [0, 2], [1]]
    """
    radius = real_number("distance", distance)
    neighbours, starts = in_radius(_query_space(X, queries, metric, metric_params, "within"), radius)
    spans = [slice(*ends) for ends in itertools.pairwise(starts.tolist())]
    return [neighbours.distances[span] for span in spans], [neighbours.indices[span] for span in spans]


def _query_space(
    X: TableLike, queries: TableLike | None, metric: MetricLike, metric_params: MetricParams, owner: str
) -> Space:
    fitted = fit_metric(X, metric, metric_params, owner)
    if queries is None:
        return fitted.space()
    return fitted.metric.space(fitted.metric.encode(queries, owner), fitted.metric.points(fitted.encoded, slice(None)))


def _between(X: ArrayOrFrame, Y: ArrayOrFrame, metric: MetricLike, metric_params: MetricParams) -> Space:
    """The space from the rows of `Y` to those of `X`, under a metric that is fitted to both."""
    both: ArrayOrFrame
    if isinstance(X, np.ndarray) and isinstance(Y, np.ndarray) and X.shape[1] == Y.shape[1]:
        both = np.vstack([X, Y])
    else:
        first = as_frame(X)
        schema = Schema.of(first)
        if not schema.named and isinstance(metric, str) and metric_name(metric) == "haversine":
            Y = with_latitude_first(Y)
        matched = schema.match(as_frame(Y), "the first table")
        second = pd.DataFrame({name: matched[str(name)] for name in first.columns if str(name) in matched})
        both = pd.concat([first, second], ignore_index=True)
        both.attrs = first.attrs
    fitted, encoded, _ = fit_metric(both, metric, metric_params, "pairwise")
    return fitted.space(encoded._replace(values=encoded.values[len(X) :]), encoded.values[: len(X)])
