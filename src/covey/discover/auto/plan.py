"""Which views of a table to try, and which methods in each. The kinds of its columns decide only this."""

from typing import NamedTuple

import numpy as np

from covey.discover.views.fitting import ViewFitter, ViewSpec

# Views whose factors are in proportion to within this ratio look alike.
MAX_FACTOR_RATIO = 1.25
N_WHITENED = 10
# Up to this width the columns are as good as a map, and the views that mix them add nothing.
MAX_MAP_WIDTH = 3
MIN_WIDTH_FOR_COSINE = 5
MIN_MEASURED = 2
METHODS_BY_VIEW = {
    "none": ("kmeans", "genie", "spectral", "leiden"),
    "standard": ("kmeans", "genie", "spectral", "leiden", "mixture from hierarchy"),
    "log": ("kmeans", "spectral", "leiden", "full mixture", "tied mixture"),
    "range": ("kmeans", "leiden", "tied mixture"),
    "weighted": ("kmeans", "leiden", "full mixture", "shrunk mixture"),
    "numbers": ("kmeans", "leiden", "full mixture"),
    "cosine": ("kmeans", "leiden"),
    "log-whiten": ("kmeans", "full mixture"),
}
METHODS_FOR_VECTORS = ("kmeans", "kmeans from seeds", "spectral", "leiden")
METHODS_FOR_A_GIVEN_SCALE = (*METHODS_BY_VIEW["standard"], "full mixture", "tied mixture")


class ViewPlan(NamedTuple):
    spec: ViewSpec
    methods: list[str]
    roles: list[str]  # the names of all the views that look like this one


def default_view(fitter: ViewFitter) -> ViewSpec:
    """For a table that is divided without a search."""
    if fitter.holds_vectors:
        return ViewSpec("cosine")
    return ViewSpec("standard" if _look_alike(fitter, "standard", "log") else "log")


def plan_views(fitter: ViewFitter, given: ViewSpec | None) -> list[ViewPlan]:
    if fitter.holds_vectors:
        return [ViewPlan(given or ViewSpec("cosine"), list(METHODS_FOR_VECTORS), ["vectors", "log"])]
    if given:
        return [ViewPlan(given, list(METHODS_FOR_A_GIVEN_SCALE), ["standard", "log"])]
    plans: list[ViewPlan] = []
    for name in _names(fitter):
        twin = next((plan for plan in plans if _look_alike(fitter, plan.spec.name, name)), None)
        if twin is None:
            twin = ViewPlan(ViewSpec(name, N_WHITENED if name == "log-whiten" else None), [], [])
            plans.append(twin)
        twin.methods.extend(method for method in METHODS_BY_VIEW[name] if method not in twin.methods)
        twin.roles.append(name)
    return plans


def _names(fitter: ViewFitter) -> list[str]:
    width = len(fitter.numbers) + len(fitter.categories)
    is_suitable = {
        "none": fitter.has_units and not len(fitter.categories),
        "range": width > MAX_MAP_WIDTH and len(fitter.numbers) > 0,
        "weighted": width > 2 and np.ptp(fitter.column_weights) > 0,
        "numbers": MIN_MEASURED <= fitter.n_measured < width,
        "cosine": width >= MIN_WIDTH_FOR_COSINE,
        "log-whiten": width > MAX_MAP_WIDTH,
    }
    return [name for name in METHODS_BY_VIEW if is_suitable.get(name, True)]


def _look_alike(fitter: ViewFitter, first_name: str, second_name: str) -> bool:
    if {first_name, second_name} & {"cosine", "log-whiten"}:
        return False
    first = fitter.unprojected(first_name)
    second = fitter.unprojected(second_name)
    has_same_scores = np.array_equal(first.numbers.knees, second.numbers.knees) and np.array_equal(
        first.dummies.levels, second.dummies.levels
    )
    if not has_same_scores or not (first.factors.all() and second.factors.all()):
        return False
    ratios = first.factors / second.factors
    return bool(ratios.max() <= MAX_FACTOR_RATIO * ratios.min())
