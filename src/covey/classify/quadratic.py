"""Quadratic discriminant analysis, as R's `MASS::qda` has it."""

from typing import Any, Self

import numpy as np

from covey.classify.base import classifier
from covey.classify.normals import RIDGE, Discriminant, normal_law
from covey.columns.inputs import TableLike, WeightsLike
from covey.engine.arrays import Floats, Ints
from covey.engine.errors import InputError
from covey.engine.storable import saved
from covey.engine.validation import real_number
from covey.mixture.components import LOG_TAU, LogDensity
from covey.mixture.passes import MixtureRows, Responsibilities, responsibilities_of


@classifier("qda")
class QuadraticDiscriminantAnalysis(Discriminant):
    """Normal classes, each with its own covariance.

    Categories and gaps are as in `LinearDiscriminantAnalysis`. A rare level needs `shrinkage`.

    Parameters
    ----------
    shrinkage : float or "auto", optional
        From 0 to 1, towards the class's mean variance; or by an estimated share towards the pooled variances.
    reg_param : float
        From 0 to 1, towards the identity matrix.
    priors, costs
        As for `KNeighborsClassifier`.
    tol : float
        A class is singular if it has a direction whose standard deviation, in standard units, is below this.
    solver, store_covariance
        Accepted for scikit-learn's sake.

    Attributes
    ----------
    classes_, priors_, means_ : array
    columns_ : tuple of str
    covariance_ : array
        A matrix for each class, divided by its rows less 1.

    Examples
    --------
    >>> QuadraticDiscriminantAnalysis().fit([-1, 0, 1, -9, 1, 9], list("aaabbb")).predict([-6, 0, 6]).tolist()
    ['b', 'a', 'b']
    """

    _state = saved("columns_ means_ covariance_", dummies="_dummies", variances="_variances")

    def __init__(
        self,
        *,
        shrinkage: float | str | None = None,
        reg_param: float = 0.0,
        priors: Any = None,
        costs: Any = None,
        tol: float = 1e-4,
        solver: str = "svd",
        store_covariance: bool = False,
    ) -> None:
        self.shrinkage = shrinkage
        self.reg_param = reg_param
        self.priors = priors
        self.costs = costs
        self.tol = tol
        self.solver = solver
        self.store_covariance = store_covariance

    def fit(self, X: TableLike, y: Any, sample_weight: WeightsLike = None) -> Self:
        share = real_number("reg_param", self.reg_param, most=1)
        tol = real_number("tol", self.tol, strictly=True)
        schema, dummies, classes, decision_rule, normals = self._normals(X, y, sample_weight, pools=False)
        variances = normals.whole_variances
        pooled = normals.pooled.diagonal()
        if not variances.any():
            raise InputError("No column varies, so nothing can tell the classes apart.")
        aims = np.maximum(pooled, 1e-6 * variances)
        covariances = np.array(
            [self._shrunk(own, size, aims) for own, size in zip(normals.own, normals.sizes, strict=True)]
        )
        covariances = (1 - share) * covariances + share * np.eye(len(variances))
        for name, covariance, size in zip(classes, covariances, normals.sizes, strict=True):
            _require_regular(name, covariance, size, variances, dummies.names, tol)
        self._adopt_classes(schema, classes, decision_rule)
        self._dummies = dummies
        self._variances = variances
        self.columns_ = dummies.names
        self.means_ = normals.means
        self.covariance_ = covariances
        return self

    def decision_function(self, X: TableLike) -> Floats:
        """log prior − (log det + squared distance) / 2 for each class. With two, the log odds of the second."""
        values, has_gaps = self._matrix(X)
        rows = MixtureRows(values, has_gaps=has_gaps)
        scores = np.empty((len(values), len(self.classes_)))
        for code in range(len(self.classes_)):
            scores[:, code] = responsibilities_of(self._law(slice(code, code + 1)), rows).densities
        scores += LOG_TAU / 2 * (~np.isnan(values[:, self._variances > 0])).sum(axis=1, keepdims=True)
        return scores[:, 1] - scores[:, 0] if len(self.classes_) == 2 else scores

    def _law(self, classes: slice = slice(None)) -> LogDensity:
        return normal_law(self.priors_[classes], self.means_[classes], self.covariance_[classes], self._variances, 0)

    def _weigh(self, X: TableLike, keep_shares: bool) -> Responsibilities:
        values, has_gaps = self._matrix(X)
        return responsibilities_of(self._law(), MixtureRows(values, has_gaps=has_gaps), keep_shares)

    def _chances(self, X: TableLike) -> Floats:
        return self._weigh(X, keep_shares=True).shares

    def _choices(self, X: TableLike) -> Ints:
        return super()._choices(X) if self._decision_rule.costs.size else self._weigh(X, keep_shares=False).labels


def _require_regular(name: Any, covariance: Floats, size: float, variances: Floats, columns: Any, tol: float) -> None:
    kept = np.flatnonzero(variances)
    own = covariance.diagonal()
    if len(flat := kept[own[kept] <= 1e-5 * RIDGE * variances[kept]]):
        cause = f'it has only one value of "{columns[flat[0]]}"'
    elif np.linalg.eigvalsh(covariance[np.ix_(kept, kept)] / np.outer(*[np.sqrt(own[kept])] * 2))[0] < tol**2:
        cause = (
            f"{size:g} rows are too few for {len(kept)} columns" if size <= len(kept) else "its columns are collinear"
        )
    else:
        return
    raise InputError(
        f'The covariance of class "{name}" is singular: {cause}. Pass shrinkage="auto" or reg_param, or use '
        "LinearDiscriminantAnalysis."
    )
