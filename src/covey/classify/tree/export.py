"""A tree in the forms that scikit-learn and rpart give."""

from collections.abc import Sequence
from types import SimpleNamespace

import numpy as np
import pandas as pd

from covey.classify.decisions import normalize_rows
from covey.classify.tree.multiway import weighted_entropy
from covey.classify.tree.rules import conditions_of
from covey.classify.tree.structure import DecisionTree
from covey.columns.column import Column
from covey.engine.arrays import Floats, Ints

# scikit-learn's marks for the children of a leaf, and for its feature and threshold.
LEAF = -1
UNDEFINED = -2


def as_arrays(tree: DecisionTree, factors: Floats, is_entropy: bool, positions: Ints) -> SimpleNamespace:
    """In preorder. `positions` has each encoded column's place in the table."""
    order = np.array(tree.preorder())
    numbers = np.append(np.argsort(order), 0)
    widths = tree.n_children[order]
    is_split = widths > 0
    firsts = tree.first_children[order]
    splits = np.where(is_split, tree.first_splits[order], -1)
    weights = (tree.counts * factors)[order]
    columns = np.append(tree.splits.columns, 0)[splits]
    starts = np.append(tree.splits.starts, 0)[splits]
    cuts = np.where(columns < tree.n_scaled, np.append(tree.splits.keys, 0)[starts], np.nan)
    shares = normalize_rows(weights)
    return SimpleNamespace(
        node_count=len(order),
        max_depth=len(tree.levels()) - 1,
        n_leaves=int(np.count_nonzero(widths == 0)),
        children_left=np.where(is_split, numbers[firsts], LEAF),
        children_right=np.where(is_split, numbers[firsts + widths - 1], LEAF),
        feature=np.where(is_split, positions[columns], UNDEFINED),
        threshold=np.where(is_split, cuts, UNDEFINED),
        n_node_samples=tree.counts.sum(axis=1)[order].round().astype(int),
        weighted_n_node_samples=weights.sum(axis=1),
        value=shares[:, None],
        impurity=weighted_entropy(shares) if is_entropy else 1 - (shares**2).sum(axis=1),
    )


def split_table(tree: DecisionTree, columns: Sequence[Column]) -> pd.DataFrame:
    lines = []
    firsts = tree.first_splits
    for number, node in enumerate(tree.preorder()):
        for rank, split in enumerate(range(firsts[node], firsts[node] + tree.n_splits[node])):
            column = columns[tree.splits.columns[split]]
            first = conditions_of(tree, split, 1)[0]
            lines.append((number, rank, column.name, first.describe(column), tree.splits.scores[split]))
    return pd.DataFrame(lines, columns=["node", "surrogate", "column", "first_branch", "improvement"])
