"""Linear discriminant analysis (Fisher 1936, doi:10.1111/j.1469-1809.1936.tb02137.x), as R's `MASS::lda` has it."""

from typing import Any, Self

import numpy as np
from scipy.special import softmax
from sklearn.base import TransformerMixin

from covey.classify.base import classifier
from covey.classify.normals import RIDGE, Discriminant, normal_law
from covey.columns.inputs import TableLike, WeightsLike
from covey.engine.arrays import Floats, Ints
from covey.engine.errors import InputError, notify, quoted
from covey.engine.storable import saved
from covey.engine.validation import real_number, whole_number
from covey.mixture.factors import TINY
from covey.mixture.passes import MixtureRows, responsibilities_of
from covey.stats.scatter import projected


@classifier("lda")
class LinearDiscriminantAnalysis(TransformerMixin, Discriminant):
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
        priors: Any = None,
        n_components: int | None = None,
        *,
        costs: Any = None,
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

    def fit(self, X: TableLike, y: Any, sample_weight: WeightsLike = None) -> Self:
        tol = real_number("tol", self.tol, strictly=True)
        schema, dummies, classes, decision_rule, normals = self._normals(X, y, sample_weight, pools=True)
        means = normals.means
        priors = decision_rule.priors
        variances = normals.whole_variances
        most = min(len(priors) - 1, len(variances))
        if (wanted := most if self.n_components is None else whole_number("n_components", self.n_components)) > most:
            raise InputError(f"n_components is {wanted}, but these classes and columns have at most {most}.")
        if not variances.any():
            raise InputError("No column varies, so nothing can tell the classes apart.")
        covariance = self._shrunk(normals.pooled, normals.sizes.sum(), normals.pooled.diagonal())
        if len(flat := np.flatnonzero(covariance.diagonal() < 1e-14 * variances)):
            names = quoted(dummies.names[at] for at in flat)
            notify(f"Each class has only one value of {names}, so that alone decides. Is it a copy of the target?")
            covariance[flat, flat] = tol**2 * variances[flat]
        centre = priors @ means
        spreads = np.sqrt(np.maximum(covariance.diagonal(), 0)) * (variances > 0)
        whitener = _whitener(covariance, spreads, means - centre, tol)
        white = (means - centre) @ whitener
        _, roots, axes = np.linalg.svd(np.sqrt(priors)[:, None] * white, full_matrices=False)
        scalings = (whitener @ axes.T)[:, :most]
        traces = roots[:most] ** 2
        leading = np.abs(scalings * spreads[:, None]).argmax(axis=0)

        self._adopt_classes(schema, classes, decision_rule)
        self._dummies = dummies
        self._variances = variances
        self._n_scores = min(wanted, len(traces))
        self.columns_ = dummies.names
        self.means_ = means
        self.covariance_ = covariance
        self.xbar_ = centre
        self.scalings_ = scalings * np.sign(scalings[leading, np.arange(len(traces))])
        self.explained_variance_ratio_ = (traces / max(traces.sum(), TINY))[:wanted]
        self._slopes = whitener @ white.T
        self._offsets = np.where(priors > 0, np.log(np.maximum(priors, TINY)), -1e300) - (white**2).sum(axis=1) / 2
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
        scores = self._scores(X)
        return scores[:, 1] - scores[:, 0] if len(self.classes_) == 2 else scores

    def transform(self, X: TableLike) -> Floats:
        """The canonical scores. A gap stands at its expected value."""
        values, has_gaps = self._matrix(X)
        scores = projected(values, self.xbar_, self.scalings_[:, : self._n_scores])
        for rows, known in _patterns(np.isnan(values)) if has_gaps else ():
            known &= self._variances > 0
            chances = self._through_gaps(values[rows])
            offsets = self.means_ - self.xbar_
            among = self.covariance_[np.ix_(known, known)] + np.diag(RIDGE * self._variances[known])
            residuals = (values[rows] - self.xbar_ - chances @ offsets)[:, known]
            filled = chances @ offsets + residuals @ np.linalg.solve(among, self.covariance_[known])
            scores[rows] = filled @ self.scalings_[:, : self._n_scores]
        return scores.astype(values.dtype, copy=False)

    def get_feature_names_out(self, input_features: Any = None) -> Any:
        self._require_fit()
        return np.array([f"LD{i + 1}" for i in range(self._n_scores)], object)

    def _through_gaps(self, values: Floats) -> Floats:
        law = normal_law(self.priors_, self.means_, self.covariance_, self._variances, RIDGE)
        return responsibilities_of(law, MixtureRows(values), keep_shares=True).shares

    def _scores(self, X: TableLike) -> Floats:
        values, has_gaps = self._matrix(X)
        scores = projected(values, self.xbar_, self._slopes)
        scores += self._offsets
        if has_gaps:
            rows = np.isnan(scores[:, 0])
            scores[rows] = np.log(np.maximum(self._through_gaps(values[rows]), TINY))
        return scores

    def _chances(self, X: TableLike) -> Floats:
        return softmax(self._scores(X), axis=1)

    def _choices(self, X: TableLike) -> Ints:
        return super()._choices(X) if self._decision_rule.costs.size else self._scores(X).argmax(axis=1)


def _whitener(covariance: Floats, spreads: Floats, offsets: Floats, tol: float) -> Floats:
    """Directions of unit variance within the classes. Those with none are left out, as in MASS."""
    inverse = np.divide(1, spreads, out=np.zeros(len(spreads)), where=spreads > 0)
    variances, axes = np.linalg.eigh(covariance * np.outer(inverse, inverse))
    is_real = variances > tol**2
    standard = offsets * inverse
    if np.abs(standard @ axes[:, ~is_real]).max(initial=0) > 10 * tol * max(np.abs(standard).max(), 1):
        notify(
            "Some combinations of the columns differ between the classes and never within one, and are left out. "
            'Pass shrinkage="auto" to use them.'
        )
    return axes[:, is_real] / np.sqrt(variances[is_real]) * inverse[:, None]


def _patterns(is_gap: Any) -> list[tuple[Ints, Any]]:
    """The rows that have each set of gaps, and a mask of the columns that they know."""
    rows = np.flatnonzero(is_gap.any(axis=1))
    masks, codes, counts = np.unique(is_gap[rows], axis=0, return_inverse=True, return_counts=True)
    return list(
        zip(np.split(rows[np.argsort(codes.ravel(), kind="stable")], np.cumsum(counts)[:-1]), ~masks, strict=True)
    )
