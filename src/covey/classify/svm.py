"""Support vector machines (Cortes and Vapnik 1995, doi:10.1007/BF00994018)."""

from itertools import combinations
from typing import Any, Self

import numpy as np
from sklearn.utils.metaestimators import available_if

from covey.classify.base import Classifier, classifier
from covey.classify.decisions import CostsLike, PriorsLike, class_weights
from covey.classify.libsvm import SVMSolution, solve
from covey.classify.platt import coupled, fit_sigmoid
from covey.classify.target import Target, stratified_folds
from covey.columns.dummies import Dummies, present_levels
from covey.columns.inputs import ColumnLike, TableLike, WeightsLike
from covey.engine.arrays import Floats, Ints
from covey.engine.blocks import summarise
from covey.engine.errors import InputError
from covey.engine.storable import saved
from covey.engine.validation import RandomStateLike, one_of, random_generator, real_number, whole_number
from covey.stats.scatter import column_moments

KERNELS = {
    "linear": "linear",
    "poly": "poly",
    "polynomial": "poly",
    "rbf": "rbf",
    "radial": "rbf",
    "sigmoid": "sigmoid",
}
PLATT_FOLDS = 5


def _has_probabilities(estimator: "SVC") -> bool:
    if not estimator.probability:
        raise AttributeError("SVC gives probabilities only with probability=True.")
    return True


@classifier("svm")
class SVC(Classifier):
    """The border with the widest margin, straight or bent by a kernel. With more classes, each pair votes.

    A category has a column for each level. A gap or an unseen level stands at its column's mean.

    Parameters
    ----------
    C : float
        The price of a row inside the margin.
    nu : float, optional
        Use the ν form in place of C: about this share of the rows are support vectors.
    kernel : {"rbf", "linear", "poly", "sigmoid"}
    degree, coef0
    gamma : float, "scale" or "auto"
        "scale" is 1 / (columns × the variance of all cells), and "auto" is 1 / columns, as in R's e1071.
    scale : bool
        Standardise the numbers first, as e1071 does.
    probability : bool
        Fit Platt's curves to cross-validated margins. The probabilities then decide, not the votes.
    priors, costs
        As for `KNeighborsClassifier`. They need `probability`.
    class_weight, tol, shrinking, cache_size, max_iter, decision_function_shape, break_ties, verbose, random_state
        As in scikit-learn.

    Attributes
    ----------
    classes_, support_, n_support_, dual_coef_, intercept_, n_iter_
        As in scikit-learn.
    columns_ : tuple of str
    support_vectors_ : array
        In the data's units.
    multipliers_ : array
        Each row's Lagrange multiplier. With more than two classes, a column for each pair.
    coef_ : array
        With the linear kernel, each pair's hyperplane. It and `intercept_` are in the data's units.

    Examples
    --------
    >>> model = SVC(kernel="linear").fit([0, 1, 5, 6], ["low", "low", "up", "up"])
    >>> model.coef_, model.intercept_, model.multipliers_
    (array([[0.5]]), array([-1.5]), array([0.   , 0.125, 0.125, 0.   ]))
    """

    _state = saved(
        "columns_ support_ support_vectors_ n_support_ dual_coef_ intercept_ n_iter_ converged_ coef_",
        dummies="_dummies",
        means="_means",
        origin="_origin",
        scales="_scales",
        solution="_solution",
        sigmoids="_sigmoids",
        n_rows="_n_rows",
    )

    def __init__(
        self,
        C: float = 1.0,
        *,
        nu: float | None = None,
        kernel: str = "rbf",
        degree: int = 3,
        gamma: float | str = "scale",
        coef0: float = 0.0,
        scale: bool = False,
        probability: bool = False,
        priors: PriorsLike = None,
        costs: CostsLike = None,
        class_weight: PriorsLike = None,
        tol: float = 1e-3,
        shrinking: bool = True,
        cache_size: float = 200,
        max_iter: int = -1,
        decision_function_shape: str = "ovr",
        break_ties: bool = False,
        verbose: bool = False,
        random_state: RandomStateLike = None,
    ) -> None:
        self.C = C
        self.nu = nu
        self.kernel = kernel
        self.degree = degree
        self.gamma = gamma
        self.coef0 = coef0
        self.scale = scale
        self.probability = probability
        self.priors = priors
        self.costs = costs
        self.class_weight = class_weight
        self.tol = tol
        self.shrinking = shrinking
        self.cache_size = cache_size
        self.max_iter = max_iter
        self.decision_function_shape = decision_function_shape
        self.break_ties = break_ties
        self.verbose = verbose
        self.random_state = random_state

    def fit(self, X: TableLike, y: ColumnLike, sample_weight: WeightsLike = None) -> Self:
        if not self.probability and not (self.priors is None and self.costs is None):
            raise InputError("priors and costs act on probabilities. Pass probability=True, or use class_weight.")
        one_of("decision_function_shape", self.decision_function_shape, ("ovr", "ovo"))
        schema, encoded, all_rows, decision_rule = self._prepare_fit(X, y, sample_weight)
        counting = all_rows.used_rows
        names = [column.name for column in schema.kept]
        dummies = Dummies.of(encoded.columns, names, present_levels(encoded, counting), drop_first=False)
        values = dummies.expand(encoded)[0][counting].astype(float)
        target = all_rows.take(counting)
        present, means, squares = column_moments(values, target.weights)
        means = np.nan_to_num(means)
        is_scaled = bool(self.scale) & np.isnan(dummies.levels) & (squares > 0)
        scales = np.where(is_scaled, np.sqrt(squares / np.maximum(present - (present > 1), 1e-300)), 1)
        values = np.where(np.isnan(values), means, values)
        options = self._options((values - means * is_scaled) / scales, target.full_weights)
        # These kernels do not depend on the origin, and keep their digits near it.
        origin = means * (is_scaled | (options["kernel"] in ("linear", "rbf")))
        rows = (values - origin) / scales
        weights = target.full_weights * class_weights(self.class_weight, target.classes, target.totals)[target.codes]
        if not weights.all():
            raise InputError("Every class_weight must be above 0.")
        solution, solver = solve(rows, target.codes, weights, options)
        sigmoids = self._fit_sigmoids(rows, target, weights, options, solution) if self.probability else None

        self._set_schema(schema)
        self._set_classes(target.classes, decision_rule)
        self._dummies = dummies
        self._means = means
        self._origin = origin
        self._scales = scales
        self._solution = solution
        self._sigmoids = sigmoids
        self._n_rows = len(all_rows.codes)
        self.columns_ = dummies.names
        self.support_ = np.arange(self._n_rows)[counting][solver.support_]
        self.support_vectors_ = values[solver.support_]
        self.n_support_ = solution.counts
        self.dual_coef_ = solver.dual_coef_.copy()
        self.intercept_ = solver.intercept_.copy()
        self.n_iter_ = solver.n_iter_
        self.converged_ = not solver.fit_status_
        if solution.kernel == "linear":
            sign = -1 if len(target.classes) == 2 else 1
            self.coef_ = sign * solution.pair_sums(solution.support_vectors.T).T / scales
            self.intercept_ -= self.coef_ @ origin
        return self

    predict_proba = available_if(_has_probabilities)(Classifier.predict_proba)
    predict_log_proba = available_if(_has_probabilities)(Classifier.predict_log_proba)

    def decision_function(self, X: TableLike) -> Floats:
        """With two classes, the margin towards the second. With more, as `decision_function_shape` says."""
        margins = self._margins(X)
        if len(self.classes_) == 2:
            return -margins[:, 0]
        return margins if self.decision_function_shape == "ovo" else self._votes(margins, breaks_ties=True)

    @property
    def multipliers_(self) -> Floats:
        self._require_fit()
        owners = np.repeat(np.arange(len(self.classes_)), self.n_support_)
        multipliers = np.zeros((self._n_rows, len(self.intercept_)))
        for pair, (i, j) in enumerate(combinations(range(len(self.classes_)), 2)):
            duals = np.where(owners == i, self.dual_coef_[j - 1], self.dual_coef_[i] * (owners == j))
            multipliers[self.support_, pair] = np.abs(duals)
        return multipliers[:, 0] if len(self.classes_) == 2 else multipliers

    def _options(self, rows: Floats, weights: Floats) -> dict[str, Any]:
        gamma = self.gamma
        if isinstance(gamma, str):
            variance = 1
            if one_of("gamma", gamma, ("scale", "auto")) == "scale":
                mean = np.average(rows.mean(axis=1), weights=weights)
                variance = np.average((rows - mean) ** 2, 0, weights).mean() or 1
            gamma = 1 / rows.shape[1] / variance
        name, value, limit = ("C", self.C, np.inf) if self.nu is None else ("nu", self.nu, 1)
        return {
            name: real_number(name, value, most=limit, strictly=True),
            "kernel": KERNELS[one_of("kernel", self.kernel, KERNELS)],
            "gamma": real_number("gamma", gamma),
            "degree": whole_number("degree", self.degree, least=0),
            "coef0": real_number("coef0", self.coef0, -np.inf),
            "tol": real_number("tol", self.tol, strictly=True),
            "cache_size": real_number("cache_size", self.cache_size, strictly=True),
            "max_iter": whole_number("max_iter", self.max_iter, least=-1),
            "shrinking": bool(self.shrinking),
            "verbose": bool(self.verbose),
            "random_state": 0,
        }

    def _fit_sigmoids(
        self, rows: Floats, target: Target, weights: Floats, options: dict[str, Any], solution: SVMSolution
    ) -> Floats:
        codes = target.codes
        n_classes = len(target.classes)
        folds = stratified_folds(codes, PLATT_FOLDS, random_generator(self.random_state))
        # A class's only row cannot be held out.
        folds[np.bincount(codes)[codes] == 1] = PLATT_FOLDS

        def held_out(fold: int) -> Floats:
            margins = np.zeros((len(rows), len(solution.intercepts)))
            is_training = folds != fold
            if not is_training.all():
                trained = solution
                if fold < PLATT_FOLDS:
                    trained = solve(rows[is_training], codes[is_training], weights[is_training], options)[0]
                margins[~is_training] = trained.margins(rows[~is_training])
            return margins

        margins = summarise(held_out, range(PLATT_FOLDS + 1))
        sigmoids = []
        for pair, (i, j) in enumerate(combinations(range(n_classes), 2)):
            in_pair = (codes == i) | (codes == j)
            sigmoids.append(fit_sigmoid(margins[in_pair, pair], codes[in_pair] == i, target.full_weights[in_pair]))
        return np.array(sigmoids)

    def _margins(self, X: TableLike) -> Floats:
        encoded = self._encode(X)
        values = self._dummies.expand(encoded)[0]
        return self._solution.margins((np.where(np.isnan(values), self._means, values) - self._origin) / self._scales)

    def _votes(self, margins: Floats, breaks_ties: bool) -> Floats:
        """To break ties, the summed margins add less than a third of a vote."""
        identity = np.eye(len(self.classes_))
        firsts, seconds = np.triu_indices(len(self.classes_), 1)
        votes = (margins > 0) @ identity[firsts] + (margins <= 0) @ identity[seconds]
        if not breaks_ties:
            return votes
        sums = margins @ (identity[firsts] - identity[seconds])
        return votes + sums / (3 * (np.abs(sums) + 1))

    def _probabilities(self, X: TableLike) -> Floats:
        if self._sigmoids is None:
            raise InputError("This SVC was fitted without probability=True. Fit it again.")
        margins = self._margins(X)
        n_classes = len(self.classes_)
        blocks = np.array_split(margins, 1 + len(margins) * n_classes**2 // 2**22)
        probabilities = [coupled(block, self._sigmoids, n_classes) for block in blocks]
        return self._decision_rule.under_priors(np.vstack(probabilities))

    def _likeliest(self, X: TableLike) -> Ints:
        if self._sigmoids is None:
            return self._votes(self._margins(X), bool(self.break_ties)).argmax(axis=1)
        return super()._likeliest(X)
