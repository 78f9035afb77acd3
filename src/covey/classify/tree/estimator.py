"""Classification trees: CART as in R's rpart, C4.5 and CHAID."""

from types import SimpleNamespace
from typing import Self

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.utils import Bunch

from covey.classify.base import Classifier, classifier
from covey.classify.decisions import CostsLike, PriorsLike, class_weights
from covey.classify.target import Target, stratified_folds
from covey.classify.tree import export
from covey.classify.tree.growing import Grow, grower
from covey.classify.tree.pruning import PruningPath, pessimistic, with_test_errors
from covey.classify.tree.rules import branch_conditions, conjunction, paths
from covey.cluster.validation import require_few_rows
from covey.columns.inputs import ColumnLike, TableLike, WeightsLike, as_table
from covey.columns.labels import as_codes
from covey.columns.schema import Schema
from covey.engine.arrays import Floats, Ints, Labels, frozen
from covey.engine.blocks import summarise
from covey.engine.errors import InputError
from covey.engine.formatting import format_percent, format_value, printable
from covey.engine.storable import saved
from covey.engine.validation import RandomStateLike, one_of, random_generator, real_number, whole_number


@classifier("tree")
class DecisionTreeClassifier(Classifier):
    """Splits on one column at a time, which `rules` prints and `covey.plot.decision_tree` draws.

    Parameters
    ----------
    algorithm : {"cart", "c4.5", "chaid"}
        CART splits in two, by a cut or a subset of levels, and sends a gap by surrogate splits. C4.5 gives each
        level a branch, by gain ratio, and spreads a gap over them. CHAID merges levels, tenths of a number
        and gaps into branches, by chi-squared tests.
    criterion : {"gini", "entropy"}
        CART's impurity.
    prune : {"auto", "cv", "pessimistic", None}
        "cv" chooses the subtree by cross-validation. "auto" is "pessimistic" for C4.5, and otherwise None.
        To choose by a test table, pass `validation` to `fit`.
    cv : int or array
        The number of folds, or each row's fold.
    n_standard_errors : float
        The smallest subtree within so many standard errors of the best is chosen.
    ccp_alpha : float
        Prune at this price of a leaf. As in rpart, the cost is the error rate and not the impurity.
    max_surrogates : int
    significance : float
        Of CHAID's tests.
    confidence : float
        Of pessimistic pruning. Less prunes more.
    priors, costs
        As for `KNeighborsClassifier`. They also shape the splits and the pruning.
    min_samples_leaf : int or float, optional
        The default is 2 for C4.5, and otherwise 1. A row counts as its weight, and as at least one.
    max_depth, min_samples_split, max_leaf_nodes, min_impurity_decrease, class_weight, random_state
        As in scikit-learn.
    splitter, min_weight_fraction_leaf, max_features
        Likewise, for CART. The only splitter is "best".
    record_steps : bool
        Keep each round of pruning in `steps_`.

    Attributes
    ----------
    classes_, priors_ : array
    feature_importances_ : array
        Each column's share of the impurity removed. As in rpart, it earns credit as a surrogate too.
    pruning_ : DataFrame
        Each subtree's α, leaves and error. After a choice, also its test error and which was chosen.
    splits_ : DataFrame
        Each node's split, and its surrogates.
    tree_
        scikit-learn's arrays. Of many children they show the first and the last.

    Examples
    --------
    >>> import pandas as pd
    >>> table = pd.DataFrame({"age": [20, 30, 40, 50, 60], "plan": list("abcab")})
    >>> print(DecisionTreeClassifier().fit(table, ["no", "no", "yes", "yes", "yes"]).rules())
    if age < 35 then no (2 rows, 100%)
    if age ≥ 35 then yes (3 rows, 100%)
    """

    _state = saved("n_classes_ n_outputs_ feature_importances_ steps_", tree="_tree", pruning_table="_pruning_table")

    def __init__(
        self,
        *,
        algorithm: str = "cart",
        criterion: str = "gini",
        prune: str | None = "auto",
        cv: int | ColumnLike = 10,
        n_standard_errors: float = 1.0,
        ccp_alpha: float = 0.0,
        max_surrogates: int = 5,
        significance: float = 0.05,
        confidence: float = 0.25,
        priors: PriorsLike = None,
        costs: CostsLike = None,
        max_depth: int | None = None,
        min_samples_split: float = 2,
        min_samples_leaf: float | None = None,
        max_leaf_nodes: int | None = None,
        min_impurity_decrease: float = 0.0,
        class_weight: PriorsLike = None,
        splitter: str = "best",
        min_weight_fraction_leaf: float = 0.0,
        max_features: float | str | None = None,
        random_state: RandomStateLike = None,
        record_steps: bool = False,
    ) -> None:
        self.algorithm = algorithm
        self.criterion = criterion
        self.prune = prune
        self.cv = cv
        self.n_standard_errors = n_standard_errors
        self.ccp_alpha = ccp_alpha
        self.max_surrogates = max_surrogates
        self.significance = significance
        self.confidence = confidence
        self.priors = priors
        self.costs = costs
        self.max_depth = max_depth
        self.min_samples_split = min_samples_split
        self.min_samples_leaf = min_samples_leaf
        self.max_leaf_nodes = max_leaf_nodes
        self.min_impurity_decrease = min_impurity_decrease
        self.class_weight = class_weight
        self.splitter = splitter
        self.min_weight_fraction_leaf = min_weight_fraction_leaf
        self.max_features = max_features
        self.random_state = random_state
        self.record_steps = record_steps

    def fit(
        self,
        X: TableLike,
        y: ColumnLike,
        sample_weight: WeightsLike = None,
        *,
        validation: tuple[TableLike, ColumnLike] | None = None,
    ) -> Self:
        """`validation` is a test table and its classes, by which the tree is pruned."""
        prune = one_of("way to prune", self.prune or "none", ("auto", "cv", "pessimistic", "none"))
        alpha = real_number("ccp_alpha", self.ccp_alpha)
        n_standard_errors = real_number("n_standard_errors", self.n_standard_errors)
        schema, encoded, all_rows, decision_rule = self._prepare_fit(X, y, sample_weight)
        if self.record_steps:
            require_few_rows(len(all_rows.codes))
        factors = decision_rule.factors * class_weights(self.class_weight, all_rows.classes, all_rows.totals)
        decision_rule = decision_rule._replace(factors=factors)
        encoded = encoded._replace(values=frozen(encoded.values[all_rows.used_rows], float))
        target = all_rows.take(all_rows.used_rows)
        rng = random_generator(self.random_state)
        grow = grower(self, encoded, target, decision_rule)
        tree = grown = grow(None, rng)
        n_rows = np.maximum(target.full_weights, 1).sum()
        needs_path = alpha or validation or prune == "cv" or self.record_steps
        path = PruningPath.of(grown, decision_rule) if needs_path else None
        table = None
        if path and validation:
            test, truth = _test_table(validation, schema, target.classes)
            sums = path.test_sums(test, truth, path.alphas)
            table = with_test_errors(path.table(), sums, len(test), n_standard_errors)
        elif path and prune == "cv":
            sums = _cross_validated(grow, path, encoded.values, target, self._folds(all_rows, rng), rng)
            table = with_test_errors(path.table(), sums, n_rows, n_standard_errors)
        if path and (alpha or table is not None):
            chosen_alpha = 0 if table is None else table["alpha"][table["chosen"]].item()
            tree = path.subtree(max(alpha * (1 + 1e-12), chosen_alpha))
        if prune == "pessimistic" or (prune == "auto" and self.algorithm == "c4.5" and not validation):
            counts = tree.counts * decision_rule.factors * decision_rule.losses.sum(axis=1)
            counts *= n_rows / counts[0].sum()
            tree = pessimistic(tree, counts, real_number("confidence", self.confidence, most=0.5, strictly=True))

        self._set_schema(schema)
        self._set_classes(target.classes, decision_rule)
        self._tree = tree
        self._pruning_table = table
        self.n_classes_ = len(target.classes)
        self.n_outputs_ = 1
        scores = np.bincount(self._positions[tree.splits.columns], tree.splits.scores, len(schema.columns))
        self.feature_importances_ = scores / (scores.sum() or 1)
        if path and self.record_steps:
            conditions = branch_conditions(grown)
            firsts = grown.first_children - 1
            names = [conjunction(conditions[first : first + 1], schema.used, 4) for first in firsts]
            sequence = (path.table() if table is None else table).copy()
            sequence.attrs["title"] = "The pruning sequence"
            self.steps_ = [*path.steps(names), sequence]
        return self

    def rules(self) -> str:
        """A line for each leaf: its conditions, its class, its rows and the probability of the class."""
        self._require_fit()
        tree = self._tree
        probabilities = self._leaf_probabilities
        lines = []
        for node, conditions in paths(tree):
            if not tree.n_children[node]:
                code = self._decision_rule.decide(probabilities[node])
                size = tree.counts[node].sum()
                premise = f"if {conjunction(conditions, self._schema.used)} then" if conditions else "always"
                unit = "row" if size == 1 else "rows"
                evidence = f"{format_value(size, 10)} {unit}, {format_percent(probabilities[node, code])}"
                lines.append(f"{premise} {printable(self.classes_[code])} ({evidence})")
        return "\n".join(lines)

    def apply(self, X: TableLike) -> Ints:
        """The number of each row's leaf in `tree_`."""
        values = self._encode(X).values
        return np.argsort(self._tree.preorder())[self._tree.leaves_of(values)]

    def get_depth(self) -> int:
        self._require_fit()
        return len(self._tree.levels()) - 1

    def get_n_leaves(self) -> int:
        self._require_fit()
        return int(np.count_nonzero(self._tree.n_children == 0))

    def cost_complexity_pruning_path(self, X: TableLike, y: ColumnLike, sample_weight: WeightsLike = None) -> Bunch:
        """The `ccp_alphas` at which the tree changes, and as `impurities` the error rate at each."""
        table = clone(self).set_params(ccp_alpha=0.0, prune=None).fit(X, y, sample_weight).pruning_
        return Bunch(ccp_alphas=table["alpha"].to_numpy(), impurities=table["error"].to_numpy())

    @property
    def pruning_(self) -> pd.DataFrame:
        self._require_fit()
        return (
            PruningPath.of(self._tree, self._decision_rule).table()
            if self._pruning_table is None
            else self._pruning_table
        )

    @property
    def splits_(self) -> pd.DataFrame:
        self._require_fit()
        return export.split_table(self._tree, self._schema.used)

    @property
    def tree_(self) -> SimpleNamespace:
        self._require_fit()
        is_entropy = self.criterion != "gini" or self.algorithm != "cart"
        return export.as_arrays(self._tree, self._decision_rule.factors, is_entropy, self._positions)

    @property
    def _positions(self) -> Ints:
        positions = {column.name: position for position, column in enumerate(self._schema.columns)}
        return np.array([positions[column.name] for column in self._schema.used])

    @property
    def _leaf_probabilities(self) -> Floats:
        return self._decision_rule.under_priors(self._tree.counts)

    def _probabilities(self, X: TableLike) -> Floats:
        values = self._encode(X).values
        rows, leaves, shares = self._tree.leaf_shares(values)
        probabilities = np.zeros((len(values), len(self.classes_)))
        if len(rows) == len(values):
            probabilities[rows] = self._leaf_probabilities[leaves]
        else:
            np.add.at(probabilities, rows, shares[:, None] * self._leaf_probabilities[leaves])
        return probabilities

    def _folds(self, all_rows: Target, rng: np.random.Generator) -> Ints:
        if np.ndim(self.cv) == 0:
            return stratified_folds(all_rows.codes[all_rows.used_rows], whole_number("cv", self.cv, least=2), rng)
        folds = as_codes(self.cv, "cv", len(all_rows.codes))[0][all_rows.used_rows]
        if folds.min() == folds.max():
            raise InputError("cv puts every row in one fold. Give at least two.")
        return folds


def _test_table(validation: tuple[TableLike, ColumnLike], schema: Schema, classes: Labels) -> tuple[Floats, Target]:
    if not (isinstance(validation, tuple | list) and len(validation) == 2):
        raise InputError("validation must be a pair: a test table and its classes.")
    values = schema.encode(as_table(validation[0]), "DecisionTreeClassifier").values
    truth = Target.of(validation[1], None, len(values), classes)
    return values[truth.used_rows], truth.take(truth.used_rows)


def _cross_validated(
    grow: Grow, path: PruningPath, values: Floats, target: Target, folds: Ints, rng: np.random.Generator
) -> Floats:
    """Each subtree is stood for by those of the folds at the geometric middle of its range of α."""
    middles = np.append(np.sqrt(path.alphas[:-1] * path.alphas[1:]), np.inf)

    def task(fold: tuple[int, np.random.Generator]) -> Floats:
        number, fold_rng = fold
        is_held_out = folds == number
        fold_path = PruningPath.of(grow(~is_held_out, fold_rng), path.decision_rule)
        return fold_path.test_sums(values[is_held_out], target.take(is_held_out), middles)

    numbers = np.unique(folds)
    return summarise(task, list(zip(numbers, rng.spawn(len(numbers)), strict=True)))
