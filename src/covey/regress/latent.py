"""What regressions on a few components share. They work on any matrix with the cross products of the rows."""

from functools import reduce
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from sklearn.base import RegressorMixin, TransformerMixin
from sklearn.utils import Tags

from covey.columns.inputs import ColumnLike, TableLike, WeightsLike
from covey.columns.labels import as_codes
from covey.engine.arrays import Floats, Ints, Labels
from covey.engine.blocks import split, summarise
from covey.engine.errors import InputError
from covey.engine.storable import saved
from covey.engine.validation import RandomStateLike, one_of, random_generator, whole_number
from covey.estimator.summary import Summary
from covey.regress.base import Regression
from covey.regress.design import INTERCEPT
from covey.regress.frame import ModelFrame, References
from covey.regress.inference import summary_notes
from covey.stats.qr import qr_blocks
from covey.stats.scatter import Scatter, projected

MAX_CV_COMPONENTS = 30


class LatentComponents(NamedTuple):
    """A column for each. The scores are the centred, scaled rows times `rotations`."""

    weights: Floats
    rotations: Floats
    x_loadings: Floats
    y_loadings: Floats
    squares: Floats  # of the scores


class CrossProducts(NamedTuple):
    """A matrix with the cross products of some rows of [X, y] about their means."""

    root: Floats
    means: Floats
    weight: float

    @classmethod
    def of_scatter(cls, scatter: Scatter) -> "CrossProducts":
        lengths = np.sqrt(np.maximum(scatter.products.diagonal(), 0))
        scales = np.where(lengths > 0, lengths, 1)
        values, axes = np.linalg.eigh(scatter.products / np.outer(scales, scales))
        is_positive = values > 1e-14 * values[-1]
        return cls(
            (axes[:, is_positive] * np.sqrt(values[is_positive])).T * lengths, scatter.mean, float(scatter.weight[0, 0])
        )


class LatentRegression(TransformerMixin, RegressorMixin, Regression):
    _name: str
    _state = saved(
        "n_components_ x_weights_ x_rotations_ x_loadings_ y_loadings_ x_scores_ y_scores_ coef_ intercept_ "
        "variance_explained_ vip_ cv_errors_",
        center="_centre",
        response_mean="_response_mean",
        scales="_scales",
    )
    score = Regression._r_squared

    def __init__(
        self,
        n_components: int | str = 2,
        *,
        formula: str | None = None,
        scale: bool = False,
        cv: int | ColumnLike = 10,
        reference: References = None,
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

    def _components(self, inputs: Floats, outputs: Floats, n_components: int) -> LatentComponents:
        """As many as there are, up to `n_components`."""
        raise NotImplementedError

    def fit(self, X: TableLike, y: ColumnLike | None = None, sample_weight: WeightsLike = None) -> Self:
        frame = self._model_frames(X, y, sample_weight)
        assert isinstance(frame, ModelFrame)
        responses = frame.numeric_responses()
        n_rows, width = frame.matrix.shape
        if frame.design.offsets or not frame.design.has_intercept:
            raise InputError(f"{type(self).__name__} centres its columns, so it has an intercept and no offset.")
        products = _cross_products(frame, responses, slice(None))
        errors = None
        if isinstance(self.n_components, str):
            one_of("n_components", self.n_components, ["cv"])
            errors = self._cv_errors(frame, responses)
            n_components = int(errors.sum(axis=1).round(10).argmin())
        elif (n_components := whole_number("n_components", self.n_components)) > min(width, n_rows):
            raise InputError(
                f"n_components is {n_components}, but there are only n_samples={n_rows} rows and "
                f"n_features={width} columns."
            )
        scales, components = self._scaled_components(products, width, n_components)
        self._set_design(frame)
        self._centre = products.means[:width]
        self._response_mean = products.means[width:]
        self.n_components_ = len(components.squares)
        self._scales = scales
        self.x_weights_, self.x_rotations_, self.x_loadings_, self.y_loadings_, squares = components
        self.x_scores_ = projected(frame.matrix, self._centre, components.rotations / scales[:, None])
        overlaps = components.y_loadings.T @ components.y_loadings
        y_residuals = (responses - self._response_mean) @ components.y_loadings - self.x_scores_ @ np.triu(overlaps, 1)
        self.y_scores_ = y_residuals / np.maximum(overlaps.diagonal(), 1e-300)
        self.coef_ = components.y_loadings @ components.rotations.T / scales
        self.intercept_ = self._response_mean - self.coef_ @ self._centre
        scales = np.append(scales, np.ones(responses.shape[1]))
        totals = np.maximum((products.root**2).sum(axis=0) / scales**2, 1e-300)
        x_shares = (components.x_loadings**2).sum(axis=0) / totals[:width].sum()
        shares = np.vstack([x_shares, components.y_loadings**2 / totals[width:, None]]) * squares
        labels = ["X", *self._responses]
        self.variance_explained_ = pd.DataFrame(shares.cumsum(axis=1).T, range(1, len(squares) + 1), labels)
        gains = (components.y_loadings**2).sum(axis=0) * squares
        self.vip_ = np.sqrt(width * components.weights**2 @ gains / max(gains.sum(), 1e-300))
        if errors is not None:
            self.cv_errors_ = pd.DataFrame(np.sqrt(errors), columns=self._responses)
        return self

    def predict(self, X: TableLike) -> Floats:
        """A row with a gap gets NaN."""
        fitted = projected(self._new_rows(X)[0], self._centre, self.coef_.T) + self._response_mean
        return fitted[:, 0] if self._has_one_response else fitted

    def transform(self, X: TableLike, y: ColumnLike | None = None) -> Floats:
        """The scores of the columns. `y` is ignored."""
        return projected(self._new_rows(X)[0], self._centre, self.x_rotations_ / self._scales[:, None])

    def get_feature_names_out(self, input_features: ColumnLike | None = None) -> Labels:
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
        return Summary.of(table, self._title(self._name), statistics, summary_notes((), self.n_rows_left_out_))

    def _scaled_components(
        self, products: CrossProducts, width: int, n_components: int
    ) -> tuple[Floats, LatentComponents]:
        inputs = products.root[:, :width]
        scales = np.ones(width)
        if self.scale:
            df = products.weight - 1 if products.weight > 1.5 else products.weight
            deviations = np.linalg.norm(inputs, axis=0) / np.sqrt(df)
            scales = np.where(deviations > 0, deviations, 1)
        return scales, self._components(inputs / scales, products.root[:, width:], n_components)

    def _cv_errors(self, frame: ModelFrame, responses: Floats) -> Floats:
        """The mean squared error of each response, from no components up."""
        n_rows, width = frame.matrix.shape
        weights = frame.full_weights
        if np.ndim(self.cv):
            folds = as_codes(self.cv, "cv")[0][frame.rows]
        else:
            folds = random_generator(self.random_state).permutation(n_rows) % whole_number("cv", self.cv, least=2)
        members = [np.flatnonzero(folds == fold) for fold in np.unique(folds)]
        if len(members) < 2:
            raise InputError("Cross-validation needs at least two folds that have rows.")
        max_components = min(width, n_rows - max(map(len, members)) - 1, MAX_CV_COMPONENTS)
        scatters = []
        if _is_tall(frame) and len(members) <= 20:
            scatters = [_scatter(frame, responses, rows) for rows in members]
        errors = np.zeros((max_components + 1, responses.shape[1]))
        for fold, rows in enumerate(members):
            if scatters:
                training = CrossProducts.of_scatter(reduce(Scatter.merge, scatters[:fold] + scatters[fold + 1 :]))
            else:
                training = _cross_products(frame, responses, np.delete(np.arange(n_rows), rows))
            scales, components = self._scaled_components(training, width, max_components)
            scores = projected(frame.matrix[rows], training.means[:width], components.rotations / scales[:, None])
            residuals = responses[rows] - training.means[width:]
            for k in range(max_components + 1):
                errors[k] += weights[rows] @ residuals**2
                residuals -= scores[:, k : k + 1] @ components.y_loadings[:, k : k + 1].T
        return errors / weights.sum()


def _is_tall(frame: ModelFrame) -> bool:
    return len(frame.rows) > max(5 * frame.matrix.shape[1], 2_000)


def _scatter(frame: ModelFrame, responses: Floats, rows: Ints | slice) -> Scatter:
    matrix = frame.matrix[rows]
    responses = responses[rows]
    weights = frame.weights[rows] if len(frame.weights) else frame.weights
    blocks = [block for part in split(len(matrix), matrix.shape[1] ** 2) for block in qr_blocks(part, 8)]

    def task(block: slice) -> Scatter:
        return Scatter.of_block(np.hstack([matrix[block], responses[block]]), weights[block])

    return summarise(task, blocks, Scatter.merge)


def _cross_products(frame: ModelFrame, responses: Floats, rows: Ints | slice) -> CrossProducts:
    if _is_tall(frame):
        return CrossProducts.of_scatter(_scatter(frame, responses, rows))
    both = np.hstack([frame.matrix[rows], responses[rows]], dtype=float)
    weights = frame.full_weights[rows]
    means = both[0] + np.average(both - both[0], 0, weights)
    return CrossProducts((both - means) * np.sqrt(weights[:, None]), means, float(weights.sum()))
