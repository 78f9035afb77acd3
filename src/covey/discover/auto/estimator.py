"""Find the groups with no choice of method, scaling or number."""

from collections.abc import Iterable
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd

from covey.cluster.base import Clustering, ClusterSizes, by_falling_size, renumbered
from covey.cluster.sampling import rows_at, sample_parts
from covey.cluster.validation import count_distinct_rows, notify_blank_rows, require_rows, usable_part, usable_rows
from covey.columns.column import NUMBER
from covey.columns.inputs import ColumnLike, TableLike, WeightsLike, as_frame, as_weights, weights_or_ones
from covey.columns.kinds import KINDS_ATTRIBUTE
from covey.columns.schema import EncodedTable, Schema
from covey.dataset.dataset import is_in_parts
from covey.discover.auto.cautions import cautions
from covey.discover.auto.entries import Entry
from covey.discover.auto.mixed import MOST_VALUES_AS_LEVELS, Fit, plain_method, search_mixed
from covey.discover.auto.numbers import search_numbers
from covey.discover.auto.sample import MOST_ROWS_SEARCHED, searched_rows
from covey.discover.pipeline import ScaledClustering
from covey.discover.resampling import jaccards
from covey.discover.spec import NO_SCALING, ClusterOptions, resolve_spec
from covey.distance.choose import fit_metric
from covey.engine.arrays import Floats, Ints
from covey.engine.errors import InputError, collect_notices, counted, notify
from covey.engine.storable import saved, storable
from covey.engine.validation import RandomStateLike, one_of, random_generator, whole_number
from covey.metrics.agreement import adjusted_rand_score
from covey.metrics.silhouette import silhouettes
from covey.table import scaler

LEAST_ROWS = 25
LEAST_WHOLE_SHARE = 0.6
LEAST_CODED_SHARE = 0.2
MOST_COUNTS = 30
N_LISTED = 8
SAME = 0.98
SEGMENT_COUNTS = range(2, 7)
SEGMENT_ROWS = 1_000
SEGMENT_RESAMPLES = 10


@storable("AutoCluster")
class AutoCluster(Clustering):
    """Try several methods, scalings and numbers of groups, and keep the best. It may find that there is one group.

    A table of more than 10,000 rows is searched on a sample, and then every row is labelled.

    Parameters
    ----------
    n_clusters : int or sequence of int, optional
    scale : {"auto", "standard", "range", "robust", "whiten", "none"}
    random_state : int, optional

    Attributes
    ----------
    labels_, n_clusters_
    scaler_ : Scaler or None
    best_estimator_ : clustering
        Fitted to the scaled rows that were searched.
    reason_ : str
    candidates_ : DataFrame
        The choice and then its runners-up, no two alike: the method, n_clusters, scale, settings, score, agreement
        with the choice by the adjusted Rand index, the evidence in a sentence, and the command that gives it.
    n_rows_searched_ : int
    segmentation_ : dict or None
        If there is one group: the n_clusters, stability and command of the most stable way to divide it anyway.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> rows = np.vstack([rng.normal(centre, 1, (50, 2)) for centre in (0, 6, 12)])
    >>> AutoCluster(random_state=0).fit(rows).n_clusters_
    3
    """

    _takes_parts = True
    _state = saved(
        "scaler_ best_estimator_ labels_ n_clusters_ reason_ n_rows_searched_ segmentation_ candidates_",
        order="_order",
        searched_all_rows="_is_whole",
        seed="_seed",
    )

    def __init__(self, n_clusters: Any = None, *, scale: str = "auto", random_state: RandomStateLike = None) -> None:
        self.n_clusters = n_clusters
        self.scale = scale
        self.random_state = random_state

    def fit(self, X: TableLike, y: ColumnLike | None = None, sample_weight: WeightsLike = None) -> Self:
        if is_in_parts(X):
            return self._fit_sample(X, sample_weight)
        scale = one_of("scaling", self.scale, ("auto", *scaler.METHODS, NO_SCALING))
        wanted = self._wanted()
        rng = random_generator(self.random_state)
        seed = int(self.random_state) if isinstance(self.random_state, int | np.integer) else int(rng.integers(10**6))
        schema, encoded = self._learn(X)
        weights = as_weights(sample_weight, len(encoded.values))
        counting = usable_rows(encoded, weights)
        shares = (weights_or_ones(weights, len(encoded.values))) * (1 if counting is None else counting)
        rows, is_numeric = _rows_to_search(encoded, shares, rng)
        searched = encoded._replace(values=encoded.values[rows])
        table = _table_of(schema, X, rows)
        distinct = count_distinct_rows(searched.values, max([2, *wanted]))
        require_rows(distinct, min(wanted, default=1), len(shares))

        def fit(method: str, settings: dict[str, Any], scale: str, count: int) -> Ints:
            return _fitted(
                table, schema, ClusterOptions(method, range(count, count + 1), None, scale, settings, seed)
            ).labels_

        asked = None if scale == "auto" else scale
        wanted = [count for count in wanted if count <= distinct]
        # A poor candidate's complaints are no news.
        with collect_notices():
            if len(rows) < LEAST_ROWS or distinct < 2:
                entries = _by_silhouette(searched, table, fit, wanted, asked)
            elif is_numeric:
                entries = search_numbers(searched, wanted, asked, rng)
            else:
                entries = search_mixed(searched, fit, wanted, asked, rng)
            entries = _listed([entry for entry in entries if not wanted or entry.n_clusters in wanted])
            if not entries:
                raise InputError(f"No method made {counted(wanted[0], 'group')} of these rows. Ask for fewer.")
            best = entries[0]
            in_order = np.sort(rows)
            options = ClusterOptions(
                best.method, range(best.n_clusters, best.n_clusters + 1), None, best.scale, best.settings, seed
            )
            model = _fitted(_table_of(schema, X, in_order), schema, options)
            is_whole = np.array_equal(in_order, np.arange(len(shares)))
            labels = model.labels_ if is_whole else _predicted(model, schema, X, len(shares))
            segments = (
                _segmentation(searched, table, schema, asked, seed) if best.n_clusters == 1 and not wanted else None
            )

        self._set_schema(schema)
        self.scaler_ = model.scaler_
        self.best_estimator_ = model.estimator_
        self._order = by_falling_size(labels, weights, best.n_clusters)
        self._is_whole = is_whole
        self._seed = seed
        self.labels_ = renumbered(labels, self._order)
        self.n_clusters_ = best.n_clusters
        self.reason_ = best.reason
        self.n_rows_searched_ = len(rows)
        self.segmentation_ = segments
        self.candidates_ = pd.DataFrame([_line(entry, best, seed) for entry in entries])
        notify_blank_rows(encoded)
        if len(rows) < LEAST_ROWS and len(wanted) != 1:
            notify(
                f"The table is too small to judge whether it has groups: that takes {LEAST_ROWS} rows, not {len(rows)}."
            )
        for caution in cautions(searched, best.labels, is_numeric and best.scale == NO_SCALING):
            notify(caution)
        return self

    def predict(self, X: TableLike) -> Ints:
        """The group of each row of a table in its own units."""
        n_rows = len(self._encode(X).values)
        return renumbered(
            _predicted(ScaledClustering(self.scaler_, self.best_estimator_), self._schema, X, n_rows), self._order
        )

    def _fit_sample(self, X: TableLike, sample_weight: WeightsLike) -> Self:
        schema, dataset = self._learn_dataset(X, sample_weight)
        dataset = usable_part(dataset).persist()
        rows, weights = sample_parts(dataset.partitions, MOST_ROWS_SEARCHED, random_generator(self.random_state))
        self.fit(schema.decode_typed(rows_at(dataset.partitions, rows)), sample_weight=weights)
        model = ScaledClustering(self.scaler_, self.best_estimator_)
        count = self.n_clusters_
        sizes = dataset.map_reduce(
            lambda part: ClusterSizes.of(model.predict(schema.decode_typed(part.values)), part.weights, count),
            ClusterSizes.merge,
        )
        results = {name: value for name, value in vars(self).items() if name.endswith("_") and "_in_" not in name}
        self._set_schema(schema)
        self.__dict__.update(results, _order=sizes.order, _is_whole=False)
        self.labels_ = self.predict(X)
        return self

    def _wanted(self) -> list[int]:
        asked = self.n_clusters
        counts = sorted(
            {
                whole_number("n_clusters", k)
                for k in (asked if isinstance(asked, Iterable) else [asked] * (asked is not None))
            }
        )
        if len(counts) > MOST_COUNTS:
            notify(f"At most {MOST_COUNTS} numbers of groups are tried, with wider steps among the larger.")
            return [counts[at] for at in np.unique(np.geomspace(1, len(counts), MOST_COUNTS).round().astype(int) - 1)]
        return counts


def _rows_to_search(encoded: EncodedTable, weights: Floats, rng: np.random.Generator) -> tuple[Ints, bool]:
    """The rows, and whether they are plain numbers. A few rows with gaps are then left to be labelled afterwards."""
    rows = searched_rows(encoded.values, weights, rng)
    values = encoded.values[rows]
    is_whole = ~np.isnan(values).any(axis=1)
    tallies = [np.unique(cells, return_counts=True)[1] for cells in values.T]
    # A number with a few common values is most likely a code for a category.
    n_codes = sum(len(tally) <= MOST_VALUES_AS_LEVELS and tally.max() < 0.9 * len(rows) for tally in tallies)
    n_varying = sum(len(tally) > 1 for tally in tallies)
    has_codes = n_varying > 1 and n_codes >= LEAST_CODED_SHARE * n_varying
    if encoded.n_scaled == len(tallies) and not has_codes and is_whole.mean() >= LEAST_WHOLE_SHARE:
        return rows[is_whole], True
    # The methods for mixed tables draw rows by their place, so a command gives their result again only in this order.
    return np.sort(rows), False


def _table_of(schema: Schema, X: TableLike, rows: Any) -> pd.DataFrame:
    """Some rows of the columns that are used, which keep their kinds however few they are."""
    found = schema.match(as_frame(X), "AutoCluster")
    table = pd.DataFrame({c.name: found[c.name].iloc[rows].reset_index(drop=True) for c in schema.kept})
    table = table.astype({c.name: "category" for c in schema.kept if c.is_nominal and not c.is_flag})
    table.attrs[KINDS_ATTRIBUTE] = {c.name: c.kind for c in schema.kept if c.kind != NUMBER}
    return table


def _fitted(table: pd.DataFrame, schema: Schema, options: ClusterOptions) -> ScaledClustering:
    spec = resolve_spec(options, schema.kept, len(table))
    scaling = None if spec.scale == NO_SCALING else scaler.Scaler(spec.scale).fit(table)
    return ScaledClustering(
        scaling,
        spec.estimator(spec.counts[0] if spec.counts else None).fit(scaling.transform(table) if scaling else table),
    )


def _predicted(model: ScaledClustering, schema: Schema, X: TableLike, n_rows: int) -> Ints:
    frame = as_frame(X)
    blocks = [slice(start, start + 200_000) for start in range(0, n_rows, 200_000)]
    return np.concatenate([model.predict(_table_of(schema, frame, block)) for block in blocks])


def _plain_way(encoded: EncodedTable, scale: str | None) -> tuple[str, dict[str, Any], str]:
    return plain_method(encoded), {}, scale or ("standard" if encoded.n_scaled else NO_SCALING)


def _by_silhouette(
    encoded: EncodedTable, table: pd.DataFrame, fit: Fit, wanted: list[int], scale: str | None
) -> list[Entry]:
    way = _plain_way(encoded, scale)
    most = count_distinct_rows(encoded.values, 10)
    found = [Entry(*way, np.zeros(len(table), np.int32), -1.0, "The rows are too few, or too alike, to divide.")]
    for count in [count for count in wanted or range(2, most + 1) if count > 1]:
        space = fit_metric(
            table if way[2] == NO_SCALING else scaler.Scaler(way[2]).fit_transform(table), "auto", None, "AutoCluster"
        ).space()
        score = float(silhouettes(space, labels := fit(*way, count)).mean())
        found.append(
            Entry(
                *way,
                labels,
                score,
                f"The rows are too few to weigh the evidence, but the mean silhouette is {score:.2f}.",
            )
        )
    return found


def _listed(entries: list[Entry]) -> list[Entry]:
    found: list[Entry] = []
    for entry in sorted(entries, key=lambda entry: -round(entry.score, 6)):
        is_new = all(
            other.n_clusters != entry.n_clusters or adjusted_rand_score(other.labels, entry.labels) < SAME
            for other in found
        )
        if is_new and len(found := [*found, entry]) == N_LISTED:
            break
    return found


def _line(entry: Entry, best: Entry, seed: int) -> dict[str, Any]:
    how = {"method": entry.method, "n_clusters": entry.n_clusters, "scale": entry.scale, "settings": entry.settings}
    judged = {"score": entry.score, "agreement": adjusted_rand_score(best.labels, entry.labels), "reason": entry.reason}
    return how | judged | {"command": entry.command(seed)}


def _segmentation(
    encoded: EncodedTable, table: pd.DataFrame, schema: Schema, scale: str | None, seed: int
) -> dict[str, Any] | None:
    step = 1 + (len(table) - 1) // SEGMENT_ROWS
    method, settings, scale = _plain_way(encoded, scale)
    found = []
    table = table[::step]
    most = count_distinct_rows(encoded.values[::step], 3 * SEGMENT_COUNTS[-1]) // 3

    def labels_of(count: int, rows: Ints) -> Ints:
        return _fitted(
            table.iloc[rows], schema, ClusterOptions(method, range(count, count + 1), None, scale, settings, seed)
        ).labels_

    for count in SEGMENT_COUNTS[: max(most - 1, 0)]:
        labels = labels_of(count, np.arange(len(table)))
        scores = jaccards(partial(labels_of, count), labels, SEGMENT_RESAMPLES, np.random.default_rng(seed))
        found.append(Entry(method, settings, scale, labels, float(np.nanmean(scores)), ""))
    best = max(found, key=lambda entry: entry.score, default=None)
    return best and {"n_clusters": best.n_clusters, "stability": best.score, "command": best.command(seed)}
