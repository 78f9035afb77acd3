"""Quadratic discriminant analysis, as R's `MASS::qda` has it."""

from typing import Self

import numpy as np

from covey.classify.base import Classifier, classifier, decision_scores
from covey.classify.decisions import CostsLike, PriorsLike
from covey.classify.discriminant import RIDGE, fit_normals, normal_density, shrink
from covey.columns.inputs import ColumnLike, TableLike, WeightsLike
from covey.engine.arrays import Floats, Ints
from covey.engine.errors import InputError
from covey.engine.storable import saved
from covey.engine.validation import real_number
from covey.mixture.components import LOG_TAU, LogDensity
from covey.mixture.passes import MixtureRows, Responsibilities, responsibilities_of


@classifier("qda")
class QuadraticDiscriminantAnalysis(Classifier):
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

    _takes_parts = True
    _state = saved("columns_ means_ covariance_", dummies="_dummies", variances="_variances")

    def __init__(
        self,
        *,
        shrinkage: float | str | None = None,
        reg_param: float = 0.0,
        priors: PriorsLike = None,
        costs: CostsLike = None,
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

    def fit(self, X: TableLike, y: ColumnLike, sample_weight: WeightsLike = None) -> Self:
        share = real_number("reg_param", self.reg_param, most=1)
        tol = real_number("tol", self.tol, strictly=True)
        schema, dummies, classes, decision_rule, normals = fit_normals(self, X, y, sample_weight, is_pooled=False)
        variances = normals.total_variances
        targets = np.maximum(normals.pooled.diagonal(), 1e-6 * variances)
        covariances = normals.covariances
        for name, covariance, size in zip(classes, covariances, normals.sizes, strict=True):
            shrunk = shrink(covariance, self.shrinkage, size, targets)
            covariance[:] = (1 - share) * shrunk + share * np.eye(len(variances))
            _require_regular(name, covariance, size, variances, dummies.names, tol)
        self._set_schema(schema)
        self._set_classes(classes, decision_rule)
        self._dummies = dummies
        self._variances = variances
        self.columns_ = dummies.names
        self.means_ = normals.means
        self.covariance_ = covariances
        return self

    def decision_function(self, X: TableLike) -> Floats:
        """log prior − (log det + squared distance) / 2 for each class. With two, the log odds of the second."""
        values, has_gaps = self._design_matrix(X)
        rows = MixtureRows(values, has_gaps=has_gaps)
        scores = np.empty((len(values), len(self.classes_)))
        for code in range(len(self.classes_)):
            scores[:, code] = responsibilities_of(self._density(slice(code, code + 1)), rows).densities
        scores += LOG_TAU / 2 * (~np.isnan(values[:, self._variances > 0])).sum(axis=1, keepdims=True)
        return decision_scores(scores)

    def _density(self, classes: slice = slice(None)) -> LogDensity:
        return normal_density(
            self.priors_[classes], self.means_[classes], self.covariance_[classes], self._variances, 0
        )

    def _responsibilities(self, X: TableLike, keep_probabilities: bool) -> Responsibilities:
        values, has_gaps = self._design_matrix(X)
        return responsibilities_of(self._density(), MixtureRows(values, has_gaps=has_gaps), keep_probabilities)

    def _design_matrix(self, X: TableLike) -> tuple[Floats, bool]:
        encoded = self._encode(X)
        return self._dummies.expand(encoded)

    def _probabilities(self, X: TableLike) -> Floats:
        return self._responsibilities(X, keep_probabilities=True).probabilities

    def _likeliest(self, X: TableLike) -> Ints:
        return self._responsibilities(X, keep_probabilities=False).labels


def _require_regular(
    name: object, covariance: Floats, size: float, variances: Floats, columns: tuple[str, ...], tol: float
) -> None:
    kept = np.flatnonzero(variances)
    diagonal = covariance.diagonal()[kept]
    constant = kept[diagonal <= 1e-5 * RIDGE * variances[kept]]
    if len(constant):
        cause = f'it has only one value of "{columns[constant[0]]}"'
    else:
        correlations = covariance[np.ix_(kept, kept)] / np.outer(np.sqrt(diagonal), np.sqrt(diagonal))
        if np.linalg.eigvalsh(correlations)[0] >= tol**2:
            return
        is_short = size <= len(kept)
        cause = f"{size:g} rows are too few for {len(kept)} columns" if is_short else "its columns are collinear"
    raise InputError(
        f'The covariance of class "{name}" is singular: {cause}. Pass shrinkage="auto" or reg_param, or use '
        "LinearDiscriminantAnalysis."
    )
