"""Support vector machines (Cortes and Vapnik 1995, doi:10.1007/BF00994018)."""

from itertools import combinations
from typing import Any, Self

import numpy as np
from sklearn.utils.metaestimators import available_if

from covey.classify.base import Classifier, classifier, normalize_rows
from covey.classify.decisions import class_weights
from covey.classify.machines import solve
from covey.classify.platt import coupled, fit_sigmoid
from covey.classify.target import stratified_folds
from covey.columns.dummies import Dummies, present_levels
from covey.columns.inputs import TableLike, WeightsLike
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
        scales="_units",
        solution="_machine",
        sigmoids="_curves",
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
        priors: Any = None,
        costs: Any = None,
        class_weight: Any = None,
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

    def fit(self, X: TableLike, y: Any, sample_weight: WeightsLike = None) -> Self:
        if not self.probability and not (self.priors is None and self.costs is None):
            raise InputError("priors and costs act on probabilities. Pass probability=True, or use class_weight.")
        one_of("decision_function_shape", self.decision_function_shape, ("ovr", "ovo"))
        schema, encoded, whole, decision_rule = self._prepare_fit(X, y, sample_weight)
        counting = whole.counting
        dummies = Dummies.of(
            encoded.columns,
            [column.name for column in schema.kept],
            present_levels(encoded, counting),
            drop_first=False,
        )
        values = dummies.expand(encoded)[0][counting].astype(float)
        target = whole.picked(counting)
        present, means, squares = column_moments(values, target.weights)
        means = np.nan_to_num(means)
        is_scaled = bool(self.scale) & np.isnan(dummies.levels) & (squares > 0)
        units = np.where(is_scaled, np.sqrt(squares / np.maximum(present - (present > 1), 1e-300)), 1)
        values = np.where(np.isnan(values), means, values)
        options = self._options((values - means * is_scaled) / units, target.full_weights)
        # These kernels do not depend on the origin, and keep their digits near it.
        origin = means * (is_scaled | (options["kernel"] in ("linear", "rbf")))
        rows = (values - origin) / units
        weights = target.full_weights * class_weights(self.class_weight, target.classes, target.totals)[target.codes]
        if not weights.all():
            raise InputError("Every class_weight must be above 0.")
        machine, solver = solve(rows, target.codes, weights, options)
        sigmoids = self._sigmoids(rows, target, weights, options, machine) if self.probability else None

        self._adopt_classes(schema, target.classes, decision_rule)
        self._dummies = dummies
        self._means = means
        self._origin = origin
        self._units = units
        self._machine = machine
        self._curves = sigmoids
        self._n_rows = len(whole.codes)
        self.columns_ = dummies.names
        self.support_ = np.arange(self._n_rows)[counting][solver.support_]
        self.support_vectors_ = values[solver.support_]
        self.n_support_ = machine.counts
        self.dual_coef_ = solver.dual_coef_.copy()
        self.intercept_ = solver.intercept_.copy()
        self.n_iter_ = solver.n_iter_
        self.converged_ = not solver.fit_status_
        if machine.kernel == "linear":
            self.coef_ = self._sign * machine.combined(machine.vectors.T).T / units
            self.intercept_ -= self.coef_ @ origin
        return self

    @available_if(_has_probabilities)
    def predict_proba(self, X: TableLike) -> Floats:
        """The probability of each class under the priors."""
        return super().predict_proba(X)

    @available_if(_has_probabilities)
    def predict_log_proba(self, X: TableLike) -> Floats:
        return super().predict_log_proba(X)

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

    @property
    def _sign(self) -> int:
        return -1 if len(self.classes_) == 2 else 1

    def _options(self, rows: Floats, weights: Floats) -> dict[str, Any]:
        gamma = self.gamma
        if isinstance(gamma, str):
            variance = np.average((rows - np.average(rows.mean(axis=1), weights=weights)) ** 2, 0, weights).mean()
            gamma = 1 / rows.shape[1] / (one_of("gamma", gamma, ("scale", "auto")) == "auto" or variance or 1)
        name, value, most = ("C", self.C, np.inf) if self.nu is None else ("nu", self.nu, 1)
        return {
            name: real_number(name, value, most=most, strictly=True),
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

    def _sigmoids(self, rows: Floats, target: Any, weights: Floats, options: dict[str, Any], machine: Any) -> Floats:
        codes = target.codes
        count = len(target.classes)
        folds = stratified_folds(codes, PLATT_FOLDS, random_generator(self.random_state))
        # A class's only row cannot be held out.
        folds[np.bincount(codes)[codes] == 1] = PLATT_FOLDS

        def held_out(fold: int) -> Floats:
            margins = np.zeros((len(rows), len(machine.intercepts)))
            rest = folds != fold
            if not rest.all():
                trained = solve(rows[rest], codes[rest], weights[rest], options)[0] if fold < PLATT_FOLDS else machine
                margins[~rest] = trained.margins(rows[~rest])
            return margins

        margins = summarise(held_out, range(PLATT_FOLDS + 1))
        curves = []
        for pair, (i, j) in enumerate(combinations(range(count), 2)):
            own = (codes == i) | (codes == j)
            curves.append(fit_sigmoid(margins[own, pair], codes[own] == i, target.full_weights[own]))
        return np.array(curves)

    def _margins(self, X: TableLike) -> Floats:
        encoded = self._encode(X)
        values = self._dummies.expand(encoded)[0]
        return self._machine.margins((np.where(np.isnan(values), self._means, values) - self._origin) / self._units)

    def _votes(self, margins: Floats, breaks_ties: bool) -> Floats:
        """To break ties, the summed margins add less than a third of a vote."""
        identity = np.eye(len(self.classes_))
        firsts, seconds = np.triu_indices(len(self.classes_), 1)
        votes = (margins > 0) @ identity[firsts] + (margins <= 0) @ identity[seconds]
        sums = margins @ (identity[firsts] - identity[seconds])
        return votes + breaks_ties * sums / (3 * (np.abs(sums) + 1))

    def _chances(self, X: TableLike) -> Floats:
        if self._curves is None:
            raise InputError("This SVC was fitted without probability=True. Fit it again.")
        margins = self._margins(X)
        count = len(self.classes_)
        blocks = np.array_split(margins, 1 + len(margins) * count**2 // 2**22)
        return normalize_rows(
            np.vstack([coupled(block, self._curves, count) for block in blocks]) * self._decision_rule.factors
        )

    def _choices(self, X: TableLike) -> Ints:
        if self._curves is None:
            return self._votes(self._margins(X), bool(self.break_ties)).argmax(axis=1)
        return super()._choices(X)
