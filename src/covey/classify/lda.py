"""Linear discriminant analysis (Fisher 1936, doi:10.1111/j.1469-1809.1936.tb02137.x), as R's `MASS::lda` has it."""

from typing import Self

import numpy as np
from scipy.special import softmax
from sklearn.base import TransformerMixin

from covey.classify.base import Classifier, classifier, decision_scores
from covey.classify.decisions import CostsLike, PriorsLike
from covey.classify.discriminant import RIDGE, fit_normals, normal_density, shrink
from covey.columns.inputs import ColumnLike, TableLike, WeightsLike
from covey.engine.arrays import Floats, Ints, Labels, Mask
from covey.engine.errors import InputError, notify, quoted
from covey.engine.storable import saved
from covey.engine.validation import real_number, whole_number
from covey.mixture.cholesky import TINY
from covey.mixture.passes import MixtureRows, responsibilities_of
from covey.stats.scatter import projected


@classifier("lda")
class LinearDiscriminantAnalysis(TransformerMixin, Classifier):
    """Normal classes with one covariance, which straight borders part.

    A category has a column for each level but its first. Gaps are integrated out, in the fit and afterwards.

    Parameters
    ----------
    solver, store_covariance
        Accepted for scikit-learn's sake.
    shrinkage : float or "auto", optional
        From 0 to 1, towards the mean variance; or by an estimated share towards each column's own.
    priors, costs
        As for `KNeighborsClassifier`.
    n_components : int, optional
        How many canonical scores `transform` gives.
    tol : float
        A direction is left out if its standard deviation, in standard units, is below this.

    Attributes
    ----------
    classes_, priors_, means_, xbar_ : array
    columns_ : tuple of str
        What the columns of the arrays stand for.
    covariance_ : array
        Pooled over the classes, and divided by rows less classes.
    coef_, intercept_ : array
        Each class's linear function or, with two classes, the log odds of the second.
    fisher_direction_, fisher_cutoff_
        With two classes, S⁻¹(m₀ − m₁) and the mean score along it. The first class lies above.
    scalings_ : array
        The canonical directions, with unit variance within the classes and their largest standard loading positive.
    explained_variance_ratio_ : array
        The proportion of trace.

    Examples
    --------
    >>> model = LinearDiscriminantAnalysis().fit([1, 2, 3, 5, 6, 7], list("aaabbb"))
    >>> model.coef_, model.intercept_, model.transform([6])
    (array([[4.]]), array([-16.]), array([[2.]]))
    """

    _takes_parts = True
    _state = saved(
        "columns_ means_ covariance_ xbar_ scalings_ explained_variance_ratio_ coef_ intercept_ fisher_direction_ "
        "fisher_cutoff_",
        dummies="_dummies",
        variances="_variances",
        n_scores="_n_scores",
        slopes="_slopes",
        offsets="_offsets",
    )

    def __init__(
        self,
        solver: str = "svd",
        shrinkage: float | str | None = None,
        priors: PriorsLike = None,
        n_components: int | None = None,
        *,
        costs: CostsLike = None,
        store_covariance: bool = False,
        tol: float = 1e-4,
    ) -> None:
        self.solver = solver
        self.shrinkage = shrinkage
        self.priors = priors
        self.n_components = n_components
        self.costs = costs
        self.store_covariance = store_covariance
        self.tol = tol

    def fit(self, X: TableLike, y: ColumnLike, sample_weight: WeightsLike = None) -> Self:
        tol = real_number("tol", self.tol, strictly=True)
        schema, dummies, classes, decision_rule, normals = fit_normals(self, X, y, sample_weight, is_pooled=True)
        means = normals.means
        priors = decision_rule.priors
        variances = normals.total_variances
        max_components = min(len(priors) - 1, len(variances))
        n_components = max_components if self.n_components is None else whole_number("n_components", self.n_components)
        if n_components > max_components:
            raise InputError(
                f"n_components is {n_components}, but these classes and columns have at most {max_components}."
            )
        covariance = shrink(normals.pooled, self.shrinkage, normals.sizes.sum(), normals.pooled.diagonal())
        constant = np.flatnonzero(covariance.diagonal() < 1e-14 * variances)
        if len(constant):
            names = quoted(dummies.names[column] for column in constant)
            notify(f"Each class has only one value of {names}, so that alone decides. Is it a copy of the target?")
            covariance[constant, constant] = tol**2 * variances[constant]
        centre = priors @ means
        deviations = np.sqrt(np.maximum(covariance.diagonal(), 0)) * (variances > 0)
        whitener = _whitener(covariance, deviations, means - centre, tol)
        whitened = (means - centre) @ whitener
        _, singular_values, axes = np.linalg.svd(np.sqrt(priors)[:, None] * whitened, full_matrices=False)
        scalings = (whitener @ axes.T)[:, :max_components]
        traces = singular_values[:max_components] ** 2
        leading = np.abs(scalings * deviations[:, None]).argmax(axis=0)

        self._set_schema(schema)
        self._set_classes(classes, decision_rule)
        self._dummies = dummies
        self._variances = variances
        self._n_scores = min(n_components, len(traces))
        self.columns_ = dummies.names
        self.means_ = means
        self.covariance_ = covariance
        self.xbar_ = centre
        self.scalings_ = scalings * np.sign(scalings[leading, np.arange(len(traces))])
        self.explained_variance_ratio_ = (traces / max(traces.sum(), TINY))[:n_components]
        self._slopes = whitener @ whitened.T
        self._offsets = np.where(priors > 0, np.log(np.maximum(priors, TINY)), -1e300) - (whitened**2).sum(axis=1) / 2
        self.coef_ = self._slopes.T
        self.intercept_ = self._offsets - centre @ self._slopes
        if len(priors) == 2:
            self.coef_ = np.diff(self.coef_, axis=0)
            self.intercept_ = np.diff(self.intercept_)
            self.fisher_direction_ = -self.coef_[0]
            self.fisher_cutoff_ = float(np.average(means @ self.fisher_direction_, weights=normals.sizes))
        return self

    def decision_function(self, X: TableLike) -> Floats:
        """Each class's log probability, up to a constant for the row. With two classes, the log odds of the second."""
        return decision_scores(self._scores(X))

    def transform(self, X: TableLike) -> Floats:
        """The canonical scores. A gap stands at its expected value."""
        values, has_gaps = self._design_matrix(X)
        scores = projected(values, self.xbar_, self.scalings_[:, : self._n_scores])
        for rows, known in _gap_patterns(np.isnan(values)) if has_gaps else ():
            known &= self._variances > 0
            probabilities = self._marginal_probabilities(values[rows])
            offsets = self.means_ - self.xbar_
            covariance = self.covariance_[np.ix_(known, known)] + np.diag(RIDGE * self._variances[known])
            residuals = (values[rows] - self.xbar_ - probabilities @ offsets)[:, known]
            filled = probabilities @ offsets + residuals @ np.linalg.solve(covariance, self.covariance_[known])
            scores[rows] = filled @ self.scalings_[:, : self._n_scores]
        return scores.astype(values.dtype, copy=False)

    def get_feature_names_out(self, input_features: ColumnLike | None = None) -> Labels:
        self._require_fit()
        return np.array([f"LD{i + 1}" for i in range(self._n_scores)], object)

    def _marginal_probabilities(self, values: Floats) -> Floats:
        density = normal_density(self.priors_, self.means_, self.covariance_, self._variances, RIDGE)
        return responsibilities_of(density, MixtureRows(values), keep_probabilities=True).probabilities

    def _scores(self, X: TableLike) -> Floats:
        values, has_gaps = self._design_matrix(X)
        scores = projected(values, self.xbar_, self._slopes)
        scores += self._offsets
        if has_gaps:
            rows = np.isnan(scores[:, 0])
            scores[rows] = np.log(np.maximum(self._marginal_probabilities(values[rows]), TINY))
        return scores

    def _design_matrix(self, X: TableLike) -> tuple[Floats, bool]:
        encoded = self._encode(X)
        return self._dummies.expand(encoded)

    def _probabilities(self, X: TableLike) -> Floats:
        return softmax(self._scores(X), axis=1)

    def _likeliest(self, X: TableLike) -> Ints:
        return self._scores(X).argmax(axis=1)


def _whitener(covariance: Floats, deviations: Floats, offsets: Floats, tol: float) -> Floats:
    """Directions of unit variance within the classes. Those with none are left out, as in MASS."""
    inverse = np.divide(1, deviations, out=np.zeros(len(deviations)), where=deviations > 0)
    variances, axes = np.linalg.eigh(covariance * np.outer(inverse, inverse))
    is_kept = variances > tol**2
    standard = offsets * inverse
    if np.abs(standard @ axes[:, ~is_kept]).max(initial=0) > 10 * tol * max(np.abs(standard).max(), 1):
        notify(
            "Some combinations of the columns differ between the classes and never within one, and are left out. "
            'Pass shrinkage="auto" to use them.'
        )
    return axes[:, is_kept] / np.sqrt(variances[is_kept]) * inverse[:, None]


def _gap_patterns(is_gap: Mask) -> list[tuple[Ints, Mask]]:
    """The rows that have each set of gaps, and a mask of the columns that they know."""
    rows = np.flatnonzero(is_gap.any(axis=1))
    masks, codes, counts = np.unique(is_gap[rows], axis=0, return_inverse=True, return_counts=True)
    by_pattern = np.split(rows[np.argsort(codes.ravel(), kind="stable")], np.cumsum(counts)[:-1])
    return list(zip(by_pattern, ~masks, strict=True))
