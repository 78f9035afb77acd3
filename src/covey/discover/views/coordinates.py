"""The steps from an encoded table to the rows of a view."""

from typing import NamedTuple

import numpy as np

from covey.engine.arrays import Floats, Ints
from covey.engine.storable import storable

# A column is skewed from here, in standard units. Its knee is then tried at these multiples of its typical value.
MIN_SKEWNESS = 1.0
KNEES = (2.0, 0.5, 0.1)
N_PREDICTORS = 2
MIN_PREDICTOR_CORRELATION = 0.5
MAX_COLUMNS_PREDICTED = 500
MAX_DUMMIES = 30


@storable("view_numbers", "positions origins knees means spreads predictors slopes")
class NumberScores(NamedTuple):
    """Standard scores of the columns on a scale.

    A column with a knee is first replaced by asinh((x − origin) / knee), which is linear near the origin and a
    logarithm far from it. A gap takes the score of the first of its predictors that is known, times the slope, or 0.
    """

    positions: Ints
    origins: Floats
    knees: Floats  # 0 where the column is left as it is
    means: Floats
    spreads: Floats
    predictors: Ints  # for each column, those that are most correlated with it
    slopes: Floats

    @classmethod
    def of(cls, values: Floats, positions: Ints, shares: Floats, *, with_logs: bool) -> "NumberScores":
        numbers = values[:, positions].astype(float)
        origins = np.fmin.reduce(numbers)
        knees = _knees(numbers - origins, shares) if with_logs else np.zeros(len(positions))
        numbers = _logged(numbers, origins, knees)
        means, spreads = _means_and_spreads(numbers, shares)
        return cls(positions, origins, knees, means, spreads, *_predictors((numbers - means) / spreads, shares))

    def __call__(self, values: Floats) -> Floats:
        numbers = _logged(values[:, self.positions].astype(float), self.origins, self.knees)
        scores = (numbers - self.means) / self.spreads
        rows, columns = np.nonzero(np.isnan(scores))
        fills = np.zeros(len(rows))
        for predictors, slopes in zip(self.predictors.T[::-1], self.slopes.T[::-1], strict=True):
            predicted = scores[rows, predictors[columns]] * slopes[columns]
            fills = np.where(np.isnan(predicted), fills, predicted)
        scores[rows, columns] = fills
        return scores

    def undo(self, scores: Floats) -> Floats:
        numbers = scores * self.spreads + self.means
        bent = self.knees > 0
        numbers[:, bent] = np.sinh(numbers[:, bent]) * self.knees[bent] + self.origins[bent]
        return numbers


@storable("view_dummies", "positions levels shares gaps_are_levels")
class Dummies(NamedTuple):
    """An indicator of each common level, less its share. A gap is a level of its own, or else 0 in all of them."""

    positions: Ints  # of each indicator's column
    levels: Floats  # NaN stands for a gap
    shares: Floats
    gaps_are_levels: bool

    @classmethod
    def of(cls, values: Floats, positions: Ints, shares: Floats, *, gaps_are_levels: bool) -> "Dummies":
        indicators = []
        for position in positions:
            counted = slice(None) if gaps_are_levels else ~np.isnan(values[:, position])
            levels, codes = np.unique(values[counted, position], return_inverse=True)
            totals = np.bincount(codes, shares[counted])
            common = np.sort(np.argsort(-totals, kind="stable")[: MAX_DUMMIES if len(levels) > 1 else 0])
            indicators += [(position, levels[at], totals[at] / totals.sum()) for at in common]
        columns, levels, level_shares = np.array(indicators, float).reshape(-1, 3).T.copy()
        return cls(columns.astype(int), levels, level_shares, gaps_are_levels)

    def __call__(self, values: Floats) -> Floats:
        cells = values[:, self.positions]
        is_gap = np.isnan(cells)
        centred = ((cells == self.levels) | (is_gap & np.isnan(self.levels))) - self.shares
        return centred if self.gaps_are_levels else np.where(is_gap, 0, centred)


@storable("view_coordinates", "numbers dummies factors axes has_unit_rows")
class Coordinates(NamedTuple):
    """The scores and the dummies side by side, times the factors; then onto any axes, and perhaps to unit length."""

    numbers: NumberScores
    dummies: Dummies
    factors: Floats
    axes: Floats | None = None
    has_unit_rows: bool = False

    @property
    def positions(self) -> Ints:
        """The column that each score and each dummy comes from."""
        return np.append(self.numbers.positions, self.dummies.positions)

    @property
    def width(self) -> int:
        return int(np.count_nonzero(self.factors)) if self.axes is None else self.axes.shape[1]

    def __call__(self, values: Floats) -> Floats:
        return self.from_scores(np.hstack([self.numbers(values), self.dummies(values)]))

    def from_scores(self, scores: Floats) -> Floats:
        rows = scores * self.factors
        rows = rows[:, self.factors != 0] if self.axes is None else rows @ self.axes
        if self.has_unit_rows:
            rows /= np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), np.finfo(float).tiny)
        return rows

    def undo(self, rows: Floats, n_columns: int) -> Floats:
        """The encoded rows that come nearest to these. Columns that the view does not use are gaps."""
        is_used = self.factors != 0
        scores = np.zeros((len(rows), len(self.factors)))
        scores[:, is_used] = rows if self.axes is None else (rows @ np.linalg.pinv(self.axes))[:, is_used]
        scores[:, is_used] /= self.factors[is_used]
        n_numbers = len(self.numbers.positions)
        values = np.full((len(rows), n_columns), np.nan)
        values[:, self.numbers.positions] = self.numbers.undo(scores[:, :n_numbers])
        indicators = scores[:, n_numbers:] + self.dummies.shares
        for position in np.unique(self.dummies.positions):
            own = self.dummies.positions == position
            values[:, position] = self.dummies.levels[own][indicators[:, own].argmax(axis=1)]
        return values


def _logged(numbers: Floats, origins: Floats, knees: Floats) -> Floats:
    bent = knees > 0
    numbers[:, bent] = np.arcsinh((numbers[:, bent] - origins[bent]) / knees[bent])
    return numbers


def _means(numbers: Floats, shares: Floats) -> Floats:
    is_gap = np.isnan(numbers)
    return shares @ np.where(is_gap, 0, numbers) / np.maximum(shares @ ~is_gap, np.finfo(float).tiny)


def _means_and_spreads(numbers: Floats, shares: Floats) -> tuple[Floats, Floats]:
    means = _means(numbers, shares)
    spreads = np.sqrt(_means((numbers - means) ** 2, shares))
    return means, np.where(spreads > 0, spreads, 1)


def _skewness(numbers: Floats, shares: Floats) -> Floats:
    means, spreads = _means_and_spreads(numbers, shares)
    scores = (numbers - means) / spreads
    return _means(scores * scores * scores, shares)


def _knees(excesses: Floats, shares: Floats) -> Floats:
    """For each skewed column, given as the excess over its least value, the knee that leaves it least skewed."""
    knees = np.zeros(excesses.shape[1])
    has_third_value = ((excesses > 0) & (excesses < np.fmax.reduce(excesses))).any(axis=0)
    is_skewed = (_skewness(excesses, shares) > MIN_SKEWNESS) & has_third_value
    skewed = excesses[:, is_skewed]
    tried = np.outer(KNEES, np.exp(_means(np.log(np.where(skewed > 0, skewed, np.nan)), shares)))
    best = np.argmin([np.abs(_skewness(np.arcsinh(skewed / knee), shares)) for knee in tried], axis=0)
    knees[is_skewed] = tried[best, np.arange(len(best))]
    return knees


def _predictors(scores: Floats, shares: Floats) -> tuple[Ints, Floats]:
    """A column that lacks a predictor has itself in its place, which is never known when it is needed."""
    width = scores.shape[1]
    own = np.arange(width)[:, None]
    if not 1 < width <= MAX_COLUMNS_PREDICTED:
        return np.empty((width, 0), int), np.empty((width, 0))
    is_known = ~np.isnan(scores)
    filled = np.where(is_known, scores, 0)
    squares = (filled**2 * shares[:, None]).T @ is_known
    correlations = (filled * shares[:, None]).T @ filled / np.maximum(np.sqrt(squares * squares.T), 1e-12)
    np.fill_diagonal(correlations, 0)
    predictors = np.argsort(-np.abs(correlations), axis=1, kind="stable")[:, :N_PREDICTORS]
    slopes = correlations[own, predictors]
    return np.where(np.abs(slopes) >= MIN_PREDICTOR_CORRELATION, predictors, own), slopes
