"""What regressions on a few components share. They work on any matrix with the cross products of the rows."""

from functools import reduce
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from sklearn.base import TransformerMixin
from sklearn.utils import Tags

from covey.columns.inputs import ColumnLike, TableLike, WeightsLike
from covey.columns.labels import as_codes
from covey.engine.arrays import Floats, Ints
from covey.engine.blocks import split, summarise
from covey.engine.errors import InputError
from covey.engine.storable import saved
from covey.engine.validation import RandomStateLike, one_of, random_generator, whole_number
from covey.estimator.summary import Summary
from covey.regress.base import INTERCEPT, Cases
from covey.regress.inference import Regressor, usual_notes
from covey.stats.qr import qr_blocks
from covey.stats.scatter import Scatter, projected

MOST_TRIED = 30


class LatentComponents(NamedTuple):
    """A column for each. The scores are the centred, scaled rows times `rotations`."""

    weights: Floats
    rotations: Floats
    x_loadings: Floats
    y_loadings: Floats
    squares: Floats  # of the scores


class Folded(NamedTuple):
    """A matrix with the cross products of some rows of [X, y] about their means."""

    root: Floats
    means: Floats
    weight: float

    @classmethod
    def of_scatter(cls, scatter: Scatter) -> "Folded":
        lengths = np.sqrt(np.maximum(scatter.products.diagonal(), 0))
        units = np.where(lengths > 0, lengths, 1)
        values, axes = np.linalg.eigh(scatter.products / np.outer(units, units))
        is_real = values > 1e-14 * values[-1]
        return cls((axes[:, is_real] * np.sqrt(values[is_real])).T * lengths, scatter.mean, float(scatter.weight[0, 0]))


class OnComponents(TransformerMixin, Regressor):
    _name: str
    _state = saved(
        "n_components_ x_weights_ x_rotations_ x_loadings_ y_loadings_ x_scores_ y_scores_ coef_ intercept_ "
        "variance_explained_ vip_ cv_errors_",
        center="_centre",
        response_mean="_level",
        scales="_units",
    )

    def __init__(
        self,
        n_components: int | str = 2,
        *,
        formula: str | None = None,
        scale: bool = False,
        cv: Any = 10,
        reference: Any = None,
        random_state: RandomStateLike = None,
    ) -> None:
        self.n_components = n_components
        self.formula = formula
        self.scale = scale
        self.cv = cv
        self.reference = reference
        self.random_state = random_state

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = tags.regressor_tags.poor_score = True
        tags.transformer_tags.preserves_dtype = ["float64"]
        return tags

    def _components(self, inputs: Floats, outputs: Floats, count: int) -> LatentComponents:
        """As many as there are, up to `count`."""
        raise NotImplementedError

    def fit(self, X: TableLike, y: ColumnLike | None = None, sample_weight: WeightsLike = None) -> Self:
        cases = self._cases(X, y, sample_weight)
        responses = cases.numbers()
        n_rows, width = cases.matrix.shape
        if cases.design.offsets or not cases.design.has_intercept:
            raise InputError(f"{type(self).__name__} centres its columns, so it has an intercept and no offset.")
        whole = _folded(cases, responses, slice(None))
        errors = None
        if isinstance(self.n_components, str) and one_of("n_components", self.n_components, ["cv"]):
            errors = self._cross_validated(cases, responses)
            count = int(errors.sum(axis=1).round(10).argmin())
        elif (count := whole_number("n_components", self.n_components)) > min(width, n_rows):
            raise InputError(
                f"n_components is {count}, but there are only n_samples={n_rows} rows and n_features={width} columns."
            )
        units, found = self._found(whole, width, count)
        self._keep_cases(cases)
        self._centre = whole.means[:width]
        self._level = whole.means[width:]
        self.n_components_ = len(found.squares)
        self._units = units
        self.x_weights_, self.x_rotations_, self.x_loadings_, self.y_loadings_, squares = found
        self.x_scores_ = projected(cases.matrix, self._centre, found.rotations / units[:, None])
        overlaps = found.y_loadings.T @ found.y_loadings
        left = (responses - self._level) @ found.y_loadings - self.x_scores_ @ np.triu(overlaps, 1)
        self.y_scores_ = left / np.maximum(overlaps.diagonal(), 1e-300)
        self.coef_ = found.y_loadings @ found.rotations.T / units
        self.intercept_ = self._level - self.coef_ @ self._centre
        totals = np.maximum((whole.root**2).sum(axis=0) / np.append(units, np.ones(len(self._level))) ** 2, 1e-300)
        shares = (
            np.vstack(
                [(found.x_loadings**2).sum(axis=0) / totals[:width].sum(), found.y_loadings**2 / totals[width:, None]]
            )
            * squares
        )
        labels = ["X", *self._responses]
        self.variance_explained_ = pd.DataFrame(shares.cumsum(axis=1).T, range(1, len(squares) + 1), labels)
        gains = (found.y_loadings**2).sum(axis=0) * squares
        self.vip_ = np.sqrt(width * found.weights**2 @ gains / max(gains.sum(), 1e-300))
        if errors is not None:
            self.cv_errors_ = pd.DataFrame(np.sqrt(errors), columns=self._responses)
        return self

    def predict(self, X: TableLike) -> Floats:
        """A row with a gap gets NaN."""
        found = projected(self._new_rows(X)[0], self._centre, self.coef_.T) + self._level
        return found[:, 0] if self._is_flat else found

    def transform(self, X: TableLike, y: ColumnLike | None = None) -> Floats:
        """The scores of the columns. `y` is ignored."""
        return projected(self._new_rows(X)[0], self._centre, self.x_rotations_ / self._units[:, None])

    def get_feature_names_out(self, input_features: Any = None) -> Any:
        self._require_fit()
        return np.array([f"component{i + 1}" for i in range(self.n_components_)], object)

    def summary(self) -> Summary:
        """The coefficients have no standard errors, since the components were chosen by the same rows."""
        self._require_fit()
        names = ["estimate"] if len(self._responses) == 1 else self._responses
        table = pd.DataFrame(np.vstack([self.intercept_, self.coef_.T]), [INTERCEPT, *self.columns_], names)
        table.insert(len(names), "vip", np.append(np.nan, self.vip_), allow_duplicates=True)
        statistics: dict[str, float] = {
            "rows": len(self.x_scores_),
            "rows_left_out": self.n_rows_left_out_,
            "components": self.n_components_,
        }
        for name, shares in self.variance_explained_.items():
            statistics[f"variance explained of {name}"] = shares.iloc[-1] if len(shares) else 0.0
        for name, errors in getattr(self, "cv_errors_", {}).items():
            statistics[f"cross-validated error of {name}"] = errors[self.n_components_]
        return Summary.of(table, self._title(self._name), statistics, usual_notes((), self.n_rows_left_out_))

    def _found(self, folded: Folded, width: int, count: int) -> tuple[Floats, LatentComponents]:
        inputs = folded.root[:, :width]
        spreads = np.linalg.norm(inputs, axis=0) / np.sqrt(folded.weight - (folded.weight > 1.5))
        units = np.where(bool(self.scale) & (spreads > 0), spreads, 1)
        return units, self._components(inputs / units, folded.root[:, width:], count)

    def _cross_validated(self, cases: Cases, responses: Floats) -> Floats:
        """The mean squared error of each response, from no components up."""
        n_rows, width = cases.matrix.shape
        weights = cases.full_weights
        if np.ndim(self.cv):
            folds = as_codes(self.cv, "cv")[0][cases.rows]
        else:
            folds = random_generator(self.random_state).permutation(n_rows) % whole_number("cv", self.cv, least=2)
        members = [np.flatnonzero(folds == fold) for fold in np.unique(folds)]
        if len(members) < 2:
            raise InputError("Cross-validation needs at least two folds that have rows.")
        most = min(width, n_rows - max(map(len, members)) - 1, MOST_TRIED)
        scatters = (
            [_scatter(cases, responses, rows) for rows in members] if _is_tall(cases) and len(members) <= 20 else []
        )
        errors = np.zeros((most + 1, responses.shape[1]))
        for at, rows in enumerate(members):
            if scatters:
                rest = Folded.of_scatter(reduce(Scatter.merge, scatters[:at] + scatters[at + 1 :]))
            else:
                rest = _folded(cases, responses, np.delete(np.arange(n_rows), rows))
            units, found = self._found(rest, width, most)
            scores = projected(cases.matrix[rows], rest.means[:width], found.rotations / units[:, None])
            residuals = responses[rows] - rest.means[width:]
            for count in range(most + 1):
                errors[count] += weights[rows] @ residuals**2
                residuals -= scores[:, count : count + 1] @ found.y_loadings[:, count : count + 1].T
        return errors / weights.sum()


def _is_tall(cases: Cases) -> bool:
    return len(cases.rows) > max(5 * cases.matrix.shape[1], 2_000)


def _scatter(cases: Cases, responses: Floats, rows: Ints | slice) -> Scatter:
    matrix = cases.matrix[rows]
    responses = responses[rows]
    weights = cases.weights[rows] if len(cases.weights) else cases.weights
    blocks = [at for block in split(len(matrix), matrix.shape[1] ** 2) for at in qr_blocks(block, 8)]
    return summarise(
        lambda at: Scatter.of_block(np.hstack([matrix[at], responses[at]]), weights[at]), blocks, Scatter.merge
    )


def _folded(cases: Cases, responses: Floats, rows: Ints | slice) -> Folded:
    if _is_tall(cases):
        return Folded.of_scatter(_scatter(cases, responses, rows))
    both = np.hstack([cases.matrix[rows], responses[rows]], dtype=float)
    weights = cases.full_weights[rows]
    means = both[0] + np.average(both - both[0], 0, weights)
    return Folded((both - means) * np.sqrt(weights[:, None]), means, float(weights.sum()))
