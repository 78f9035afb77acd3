"""Bring the manifest of an older model file up to the current format, one version at a time.

A step changes only JSON, and knows nothing of today's classes, so it never needs to change once it is released.
"""

from collections.abc import Callable
from typing import Any

# Format 1 held each object's attributes under their names in the code of version 0.1.0.
# The classes that are not exported, by their names in format 2. The rest keep theirs.
_TYPES = {
    "Arrivals": "buffered_rows",
    "Belief": "mixture_posterior",
    "Column": "column",
    "Components": "mixture_components",
    "Design": "design",
    "Dummies": "dummy_coding",
    "Factor": "design_factor",
    "Families": "mixture_families",
    "FeatureTree": "cf_tree",
    "Fit": "likelihood_fit",
    "Frame": "bounding_box",
    "Geometry": "centroid_geometry",
    "GowerMetric": "gower_metric",
    "Hierarchy": "hierarchy",
    "Layer": "sting_layer",
    "Machine": "svm_solution",
    "NamedMetric": "named_metric",
    "Precomputed": "precomputed_metric",
    "ScaledClassifier": "scaled_classifier",
    "ScaledClustering": "scaled_clustering",
    "Scatter": "scatter",
    "Schema": "schema",
    "Solution": "least_squares_solution",
    "Splits": "tree_splits",
    "Squares": "least_squares_summary",
    "Stakes": "decision_rule",
    "Tally": "class_statistics",
    "Tree": "decision_tree",
    "Voters": "neighbor_votes",
    "Whitening": "whitening",
}
# Private attributes that only lose their underscore.
_UNPREFIXED = (
    "_all_families _axes _by_item _by_user _by_users _cell_labels _cells _clusters _components _cuts _design "
    "_dummies _edges _estimates _families _fit _geometry _item_biases _layers _leaf_labels _matrix _mean _means "
    "_metric _n_rows _n_scores _needs_offset _noise _offsets _order _origin _responses _rows _scatter _scatters "
    "_schema _seed _shift _sign _sizes _slopes _solution _squares _theta _totals _tree _user_biases _variances "
    "_warnings _weight _weights "
)
_PRIVATE = {name: name[1:] for name in _UNPREFIXED.split()} | {
    "_base": "reference_class",
    "_before": "predecessors",
    "_belief": "posterior",
    "_box": "bounding_box",
    "_centre": "center",
    "_centres": "centers",
    "_colouring": "inverse_whitening",
    "_columns": "affinity_columns",
    "_cores": "core_distances",
    "_curves": "sigmoids",
    "_ends": "leaf_ends",
    "_fallback": "fallback_reason",
    "_features": "cf_tree",
    "_flips": "imputation_flips",
    "_floor": "variance_floor",
    "_form": "covariance_form",
    "_frame": "bounding_box",
    "_held": "buffered_rows",
    "_inner": "regression",
    "_inputs": "input_schema",
    "_is_flat": "has_one_response",
    "_is_whole": "searched_all_rows",
    "_kept": "reference_rows",
    "_kept_labels": "reference_labels",
    "_level": "response_mean",
    "_m": "fuzzifier",
    "_machine": "solution",
    "_most": "max_distance",
    "_names": "cluster_numbers",
    "_of_row": "point_of_row",
    "_past": "lagged_rows",
    "_places": "positions",
    "_priors": "bias_priors",
    "_pruning": "pruning_table",
    "_pulls": "weighted_memberships",
    "_questions": "splits",
    "_range": "rating_range",
    "_reach": "reach",
    "_reach_tree": "spanning_tree",
    "_reaches": "reach_limits",
    "_sklearn_output_config": "output_config",
    "_sources": "imputation_sources",
    "_stakes": "decision_rule",
    "_tally": "class_statistics",
    "_unit": "unit_vectors",
    "_units": "scales",
    "_vote": "vote_settings",
    "_voters": "votes",
    "_whole": "all_components",
}
# Names that change in one class alone.
_FIELDS = {
    "Arrivals": {"known": "known_components"},
    "BasketRecommender": {"_most": "n_neighbors"},
    "Belief": {"first_sizes": "prior_sizes", "most_precisions": "max_precisions", "levels": "level_probabilities"},
    "Components": {"levels": "level_probabilities", "hint": "warm_start"},
    "Fit": {"runaways": "unbounded", "likelihood": "log_likelihood"},
    "Frame": {"least": "minima", "most": "maxima"},
    "Geometry": {"rule": "center_rule"},
    "GowerMetric": {"least": "minima"},
    "Layer": {"figures": "statistics", "of_child": "parents"},
    "Machine": {"vectors": "support_vectors", "duals": "dual_coefficients"},
    "NamedMetric": {"least": "minima"},
    "OPTICS": {"_reach": "reachability"},
    "Schema": {"named": "has_names"},
    "Solution": {"root": "covariance_root", "residual": "residual_squares", "explained": "explained_squares"},
    "Squares": {"triangle": "r_factor"},
    "Stakes": {"factors": "prior_ratios"},
    "Tally": {"levels": "level_counts"},
    "Tree": {"n_scaled": "n_numeric"},
    "Voters": {"codes": "classes"},
    "WaveCluster": {"_level": "level"},
    "Whitening": {"back": "inverse"},
}


def migrate(tree: Any, version: int) -> Any:
    if version < 1:
        raise ValueError(f"there is no format version {version}")
    for step in _STEPS[version - 1 :]:
        tree = step(tree)
    return tree


def _from_format_1(tree: Any) -> Any:
    if isinstance(tree, list):
        return [_from_format_1(item) for item in tree]
    if not isinstance(tree, dict):
        return tree
    [(kind, content)] = tree.items()
    if kind != "class":
        return {kind: _from_format_1(content)}
    old_type, attributes = content
    is_estimator = old_type not in _TYPES and old_type != "Gower"
    renamed = _PRIVATE | _FIELDS.get(old_type, {})
    sections: dict[str, dict[str, Any]] = {"parameters": {}, "state": {}, "extra": {}}
    for name, value in attributes.items():
        if name.startswith("_") and name not in renamed:
            section = "extra"
        elif is_estimator and name not in renamed and not name.endswith("_"):
            section = "parameters"
        else:
            section = "state"
        sections[section][renamed.get(name, name)] = _from_format_1(value)
    return {"object": {"type": _TYPES.get(old_type, old_type), **sections}}


_STEPS: list[Callable[[Any], Any]] = [_from_format_1]
