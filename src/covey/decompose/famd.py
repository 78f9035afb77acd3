"""Factor analysis of mixed data (Pagès 2004, "Analyse factorielle de données mixtes", Rev. Stat. Appl. 52(4)).

It is the PCA of a table in which each number is standardised, and each level is a centred column of 0 and 1 divided by
the root of its share of the rows. That table is never made. Its covariance comes from sums that merge over blocks and
parts, of which the table of levels against levels (Burt's) is sparse.
"""

import operator
from functools import partial
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from scipy.sparse import csr_array
from sklearn.exceptions import ConvergenceWarning

from covey.columns.column import Column
from covey.columns.inputs import ColumnLike, TableLike, WeightsLike, weights_or_ones
from covey.dataset.dataset import EncodedDataset
from covey.dataset.part import DatasetPart
from covey.decompose.base import PrincipalComponents, enough_for
from covey.decompose.lobpcg import N_SPARE, Eigenpairs, lobpcg
from covey.decompose.signs import signs_of
from covey.engine.arrays import Floats, Ints, frozen
from covey.engine.blocks import one_blas_thread, split, summarise
from covey.engine.errors import InputError, notify, quoted
from covey.engine.kernel import kernel
from covey.engine.machine import require_memory
from covey.engine.parts import merge_each
from covey.engine.storable import saved, storable
from covey.stats.scatter import dataset_moments, ratio

# With more levels than this, the scores on every component would be as large as the table that is never made.
MAX_LEVELS_FOR_ALL = 1_000
N_COMPONENTS_OF_MANY_LEVELS = 10
# Iteration pays when the matrix is wider than this, and so many times wider than the block of vectors.
MAX_DENSE_WIDTH = 1_000
MIN_WIDTH_PER_VECTOR = 40
# An eigenvalue below this share of the first is rounding error.
NEGLIGIBLE = 1e-12


@storable("FAMD")
class FAMD(PrincipalComponents):
    """Principal components of numbers and categories together, as FactoMineR's `FAMD` has them.

    Each component makes the most of its squared correlations with the numbers plus its correlation ratios with the
    categories. So it is standardised PCA for numbers alone, and multiple correspondence analysis for categories alone.
    The largest loading of each component is positive.

    Parameters
    ----------
    n_components : int or float, optional
        A float below 1 asks for enough to explain that share of the variance. The default is all that have any
        variance or, with a notice, the first 10 if there are more than 1,000 levels. A component that is asked for and
        has no variance has loadings and scores of 0.

    Attributes
    ----------
    explained_variance_ : array
        The eigenvalues. As in R, variances are divided by the number of rows, and not by one less.
    explained_variance_ratio_, singular_values_, n_components_, n_samples_
        As in `PCA`.
    components_, mean_, scale_ : array
        As in `PCA`, with an entry for each number and then for each level. A level's mean is its share of the rows,
        and its scale is the root of that.
    loadings_ : DataFrame
        The components, with names such as "colour=red". Their squares are R's contributions, as shares. A number's
        loading times the root of the eigenvalue is its correlation with the component.
    level_coordinates_ : DataFrame
        The mean score of the rows that have each level: R's `quali.var$coord`.
    column_coordinates_ : DataFrame
        Each number's squared correlation with each component, and each category's correlation ratio: R's `var$coord`.
    contributions_ : DataFrame
        Each column's share of each component: R's `var$contrib`, divided by 100.
    n_iter_, converged_
        Of the search for a few components among very many levels. Otherwise 1 and true.

    Notes
    -----
    A gap adds nothing to its row's scores, as if the cell were at its column's centre, and so does a level that the fit
    did not see. Means, spreads and shares are of the cells that are present, so a column with gaps weighs less. Dates
    count as days and ordered levels as ranks, as in `PCA`; FactoMineR ignores the order. A constant column has loadings
    of 0.

    For Q categories alone, the eigenvalues are Q times those of FactoMineR's `MCA`, and the scores √Q times its own.

    References
    ----------
    Pagès, J. (2004). Analyse factorielle de données mixtes. Revue de Statistique Appliquée 52(4), 93–111.

    Examples
    --------
    >>> table = pd.DataFrame({"size": [1, 2, 3, 4], "colour": ["red", "red", "blue", "blue"]})
    >>> FAMD().fit(table).explained_variance_.round(3)
    array([1.894, 0.106])
    """

    _state = saved(slots="_slots", level_means="_level_means")

    def __init__(self, n_components: float | None = None) -> None:
        self.n_components = n_components

    def fit(self, X: TableLike, y: ColumnLike | None = None, sample_weight: WeightsLike = None) -> Self:
        """Find the components of a table, which may be in parts. A weight acts as so many repeats of its row."""
        schema, dataset = self._learn_dataset(X, sample_weight)
        with one_blas_thread():
            coding = _Coding.of(dataset)
            if not coding.inertias.any():
                raise InputError(f"No column varies (n_samples={dataset.n_rows}), so there are no components.")
            count, fraction = self._count_for(coding)
            covariance = _MixedCovariance.of(dataset, coding)
            eigen = covariance.leading(count)
            total = coding.inertias.sum()
            variances = np.where(eigen.values > NEGLIGIBLE * eigen.values[0], eigen.values, 0)
            if fraction or self.n_components is None:
                variances = variances[variances > 0]
            if fraction:
                variances = enough_for(fraction, variances, total)
            axes = covariance.centred(eigen.vectors[:, : len(variances)])
            axes *= signs_of(axes)
            axes[:, variances == 0] = 0
            axes[coding.inertias[coding.sources] == 0] = 0
            level_means = covariance.level_means(axes)
        dtype = dataset.prototype.values.dtype

        self._set_schema(schema)
        self._axes = axes
        self._centre = coding.means
        self._slots = coding.slots
        self._level_means = level_means
        self.scale_ = coding.scales
        self.components_ = axes.T.astype(dtype)
        self.mean_ = coding.means.astype(dtype)
        self.explained_variance_ = variances
        self.explained_variance_ratio_ = variances / total
        self.singular_values_ = np.sqrt(variances * dataset.weight)
        self.n_components_ = len(variances)
        self.n_samples_ = dataset.n_rows
        self.n_iter_ = eigen.n_iter
        self.converged_ = eigen.converged
        if constant := [c.name for c, inertia in zip(schema.used, coding.inertias, strict=True) if not inertia]:
            notify(f"Nothing varies in {quoted(constant)}, which FAMD gives loadings of 0.")
        if dataset.encoded.has_gaps:
            notify("FAMD puts each gap at the centre of its column, where it adds nothing to the row's scores.")
        if not eigen.converged:
            notify(
                f"The components were still moving after {eigen.n_iter:,} steps. Merge rare levels, or ask for fewer.",
                ConvergenceWarning,
            )
        return self

    def transform(self, X: TableLike) -> Floats:
        """The scores: R's `ind$coord`, and for new rows `ind.sup$coord`."""
        encoded = self._encode(X)
        values = encoded.values
        shape = (len(values), self.n_components_)
        task = f"A table of {shape[1]:,} scores for {shape[0]:,} rows"
        require_memory(values.itemsize * shape[0] * shape[1], task, "Set n_components lower.")
        scores = np.empty(shape, values.dtype)
        n_numbers = encoded.n_scaled
        centre = frozen(self._centre[:n_numbers])
        directions = frozen(self._axes / self.scale_[:, None])
        starts = _level_starts(encoded.columns)

        def score_block(block: slice) -> Ints:
            levels = _level_slots(values[block, n_numbers:], starts, self._slots)
            _score(values[block], levels, centre, directions, scores[block])
            # The schema tells of the levels that it does not know.
            is_known = values[block, n_numbers:] < np.diff(starts)
            return np.asarray((is_known & (levels < 0)).sum(axis=0))

        n_weightless = summarise(score_block, split(len(values), values.shape[1] * shape[1]))
        if n_weightless.any():
            names = quoted(encoded.columns[n_numbers + i].name for i in np.flatnonzero(n_weightless))
            notify(f"Some of the levels in {names} had no weight in the fit, and count as gaps.")
        return scores

    @property
    def level_coordinates_(self) -> pd.DataFrame:
        self._require_fit()
        n_numbers = len(self._axes) - len(self._level_means)
        return self._by_component(self._level_means, self._loading_names()[n_numbers:])

    @property
    def column_coordinates_(self) -> pd.DataFrame:
        return self.contributions_ * self.explained_variance_

    @property
    def contributions_(self) -> pd.DataFrame:
        self._require_fit()
        columns = self._schema.used
        shares = np.zeros((len(columns), self.n_components_))
        np.add.at(shares, _sources(columns, self._slots), self._axes**2)
        return self._by_component(shares, [c.name for c in columns]).loc[[c.name for c in self._schema.kept]]

    def _title(self) -> str:
        return "Principal components of mixed columns (FAMD)"

    def _loading_names(self) -> list[str]:
        columns = self._schema.used
        levels = [f"{c.name}={level}" for c in columns if c.is_nominal for level in c.levels]
        return [c.name for c in columns if not c.is_nominal] + [levels[i] for i in np.flatnonzero(self._slots >= 0)]

    def _count_for(self, coding: "_Coding") -> tuple[int, float]:
        n_levels = len(coding.means) - coding.n_numbers
        # The levels of a category sum to 1, which costs each a component.
        max_components = len(coding.means) - len(np.unique(coding.sources[coding.n_numbers :]))
        if self.n_components is None and n_levels > MAX_LEVELS_FOR_ALL:
            count = min(N_COMPONENTS_OF_MANY_LEVELS, max_components)
            notify(f"There are {n_levels:,} levels, so FAMD finds only {count} components. Set n_components for more.")
            return count, 0
        return self._count_and_fraction(max_components)


class _Coding(NamedTuple):
    """The columns of the table that is never made: the numbers, and then the levels that have any weight."""

    n_numbers: int
    slots: Ints  # for each level of each category in turn: its place among the levels here, or -1
    sources: Ints  # for each column here: its column in the encoded table
    means: Floats
    scales: Floats
    inertias: Floats  # for each column of the encoded table: the variance that it brings

    @classmethod
    def of(cls, dataset: EncodedDataset) -> "_Coding":
        columns = dataset.prototype.columns
        n_numbers = dataset.prototype.n_scaled
        present, means, squares = dataset_moments(dataset)
        spreads = np.sqrt(ratio(squares, present))
        level_weights = dataset.map_reduce(_level_weights)
        is_seen = level_weights > 0
        slots = np.where(is_seen, is_seen.cumsum() - 1, -1)
        sources = _sources(columns, slots)
        present = np.bincount(sources, np.concatenate([present, level_weights[is_seen]]), len(columns))
        shares = level_weights[is_seen] / present[sources[n_numbers:]]
        n_levels = np.bincount(sources, minlength=len(columns))[n_numbers:]
        inertias = np.concatenate([spreads > 0, np.maximum(n_levels - 1, 0)]) * present / dataset.weight
        means = np.concatenate([np.nan_to_num(means), shares])
        scales = np.concatenate([np.where(spreads > 0, spreads, 1), np.sqrt(shares)])
        return cls(n_numbers, slots, sources, means, scales, inertias)


class _MixedCovariance(NamedTuple):
    """Mean products of the standardised numbers and the scaled levels. The levels are not yet centred."""

    numbers: Floats
    cross: Floats  # levels against numbers
    burt: csr_array
    roots: Floats  # of the levels' shares
    constants: csr_array  # a row for each category, with those roots at its own levels

    @classmethod
    def of(cls, dataset: EncodedDataset, coding: _Coding) -> "_MixedCovariance":
        n_numbers = coding.n_numbers
        roots = coding.scales[n_numbers:]
        task = f"The covariance of {len(coding.means):,} numbers and levels"
        require_memory(32 * n_numbers * len(coding.means), task, "Reduce the numbers first, with PCA.")
        products_of = partial(_sums_of_products, coding, dataset.weight)
        numbers, cross, burt = dataset.map_reduce(products_of, merge_each(operator.add))
        places = (coding.sources[n_numbers:] - n_numbers, np.arange(len(roots)))
        constants = csr_array((roots, places), (len(coding.inertias) - n_numbers, len(roots)))
        return cls(numbers, cross, burt, roots, constants)

    def centred(self, vectors: Floats) -> Floats:
        """To centre a category's levels is to project out the one combination of them that is constant."""
        numbers, levels = np.split(vectors, [len(self.numbers)])
        return np.vstack([numbers, levels - self.constants.T @ (self.constants @ levels)])

    def times(self, vectors: Floats) -> Floats:
        return self.centred(self._uncentred_times(self.centred(vectors)))

    def level_means(self, axes: Floats) -> Floats:
        """The mean scores of each level's rows."""
        sums = self._uncentred_times(axes)[len(self.numbers) :]
        return np.asarray(sums / (self.burt.diagonal() * self.roots)[:, None])

    def leading(self, count: int) -> Eigenpairs:
        width = len(self.numbers) + len(self.roots)
        task = f"Finding {count:,} components of {width:,} numbers and levels"
        way_out = "Set n_components to a small whole number, or merge rare levels."
        if width > max(MAX_DENSE_WIDTH, MIN_WIDTH_PER_VECTOR * (count + N_SPARE)):
            require_memory(200 * width * (count + N_SPARE), task, way_out)
            return lobpcg(self.times, width, count)
        require_memory(48 * width**2, task, way_out)
        matrix = np.block([[self.numbers, self.cross.T], [self.cross, self.burt.toarray()]])
        values, vectors = np.linalg.eigh(self.centred(self.centred(matrix).T))
        return Eigenpairs(values[::-1][:count], vectors[:, ::-1][:, :count])

    def _uncentred_times(self, vectors: Floats) -> Floats:
        numbers, levels = np.split(vectors, [len(self.numbers)])
        return np.vstack([self.numbers @ numbers + self.cross.T @ levels, self.cross @ numbers + self.burt @ levels])


def _level_starts(columns: tuple[Column, ...]) -> Ints:
    """Where each category begins in the list of all levels, and where the last ends."""
    return np.cumsum([0, *(len(column.levels) for column in columns if column.is_nominal)])


def _sources(columns: tuple[Column, ...], slots: Ints) -> Ints:
    sizes = np.diff(_level_starts(columns))
    n_numbers = len(columns) - len(sizes)
    of_levels = np.repeat(np.arange(n_numbers, len(columns)), sizes)
    return np.concatenate([np.arange(n_numbers), of_levels[slots >= 0]])


def _level_slots(codes: Floats, starts: Ints, slots: Ints) -> Ints:
    """Each cell's slot, or -1 for a gap or an unseen level."""
    levels = np.full(codes.shape, -1)
    _look_up(frozen(codes, float), frozen(starts), frozen(slots), levels)
    return frozen(levels)


def _level_weights(part: DatasetPart) -> Floats:
    starts = _level_starts(part.encoded.columns)
    n_numbers = part.encoded.n_scaled
    weights = weights_or_ones(part.weights, len(part.values))
    slots = np.arange(starts[-1])

    def task(block: slice) -> Floats:
        levels = _level_slots(part.values[block, n_numbers:], starts, slots)
        return np.bincount(levels.ravel() + 1, weights[block].repeat(levels.shape[1]), len(slots) + 1)[1:]

    return summarise(task, split(len(weights), len(starts)))


def _sums_of_products(coding: _Coding, total_weight: float, part: DatasetPart) -> tuple[Floats, Floats, csr_array]:
    starts = _level_starts(part.encoded.columns)
    n_numbers = coding.n_numbers
    roots = coding.scales[n_numbers:]
    root_weights = np.sqrt(weights_or_ones(part.weights, len(part.values)) / total_weight)

    def task(block: slice) -> tuple[Floats, Floats, csr_array]:
        numbers = part.values[block, :n_numbers] - coding.means[:n_numbers]
        numbers *= root_weights[block, None]
        numbers /= coding.scales[:n_numbers]
        numbers[np.isnan(numbers)] = 0
        levels = _level_slots(part.values[block, n_numbers:], starts, coding.slots)
        is_known = levels >= 0
        counts = is_known.sum(axis=1)
        levels = levels[is_known]
        entries = root_weights[block].repeat(counts) / roots[levels]
        indicators = csr_array((entries, levels, np.append(0, counts.cumsum())), (len(counts), len(roots)))
        by_level = indicators.T.tocsr()
        return numbers.T @ numbers, by_level @ numbers, by_level @ indicators

    return summarise(task, split(len(root_weights), part.values.shape[1] ** 2), merge_each(operator.add))


@kernel
def _look_up(codes: Floats, starts: Ints, slots: Ints, levels: Ints) -> None:
    for row in range(len(codes)):
        for column in range(codes.shape[1]):
            if codes[row, column] < starts[column + 1] - starts[column]:
                levels[row, column] = slots[starts[column] + int(codes[row, column])]


@kernel
def _score(values: Floats, levels: Ints, centre: Floats, directions: Floats, scores: Floats) -> None:
    """The directions are centred already, so a level adds its own row of them, and a gap adds nothing."""
    total = np.empty(directions.shape[1])
    for row in range(len(values)):
        total[:] = 0
        for column in range(len(centre)):
            deviation = values[row, column] - centre[column]
            if not np.isnan(deviation):
                for component in range(len(total)):
                    total[component] += deviation * directions[column, component]
        for level in levels[row]:
            if level >= 0:
                for component in range(len(total)):
                    total[component] += directions[len(centre) + level, component]
        for component in range(len(total)):
            scores[row, component] = total[component]
