"""Turn what the user asked for into an estimator and a scaling, filling in the rest from the table."""

from collections.abc import Mapping, Sequence
from inspect import signature
from typing import Any, NamedTuple

from covey.cluster.base import Clustering
from covey.columns.column import NUMBER, Column
from covey.discover.registry import METHODS, method_name
from covey.distance.binary import BINARY_MEASURES
from covey.distance.choose import METRIC_PARAMETERS, metric_name
from covey.distance.precomputed import PRECOMPUTED
from covey.engine.errors import InputError, unknown_name
from covey.engine.validation import one_of
from covey.estimator.base import CATEGORIES, TWO_VALUED
from covey.table import scaler

AUTO = "auto"
NO_SCALING = "none"
MOST_ROWS_FOR_MEDOIDS = 20_000
DEFAULT_RANGE = range(2, 11)
LIKELIHOOD_RANGE = range(1, 10)
# These scale the columns themselves, or lose their meaning if the columns are scaled.
UNSCALED_METRICS = ("gower", "haversine", "hamming", "items", "braycurtis", "canberra", PRECOMPUTED, *BINARY_MEASURES)


class ClusterOptions(NamedTuple):
    method: str | None = None
    counts: range | None = None
    metric: str | None = None
    scale: str | None = None
    settings: Mapping[str, Any] = {}
    seed: int = 0
    steps: bool = False

    @property
    def leave_the_choice(self) -> bool:
        """A metric, an option or steps ask for the plain method that suits the columns."""
        if self.method == AUTO and (self.metric or self.settings or self.steps):
            raise InputError("--method auto takes no --metric, --set or --steps. Name a method to give those.")
        return self.method in (None, AUTO) and not (self.metric or self.settings or self.steps)

    @property
    def metric_name(self) -> str | None:
        spelled = self.settings.get("metric", self.metric)
        return spelled and metric_name(spelled)


class ModelSpec(NamedTuple):
    method: str
    settings: dict[str, Any]
    counts: range | None  # None if the method finds the number of groups itself
    scale: str
    # By which the groups are scored and drawn.
    metric: str
    metric_params: dict[str, Any]

    @property
    def cls(self) -> type[Clustering]:
        return METHODS[self.method]

    def estimator(self, n_clusters: int | None, **changes: Any) -> Any:
        count = {} if n_clusters is None else {self.cls._count_option: n_clusters}
        return self.cls(**(self.settings | count | changes))


def resolve_spec(options: ClusterOptions, columns: Sequence[Column], n_rows: int) -> ModelSpec:
    method = method_name(options.method or _default_method(options.metric_name, columns, n_rows))
    defaults = {name: each.default for name, each in signature(METHODS[method]).parameters.items()}
    settings: dict[str, Any] = {"random_state": options.seed} if "random_state" in defaults else {}
    asked = {"metric": options.metric_name, "record_steps": options.steps or None}
    _refuse_flags(method, {"--metric": options.metric_name, "--steps": options.steps, "-k": options.counts})
    settings |= {name: value for name, value in asked.items() if value} | dict(options.settings)
    metric = metric_name(settings.get("metric", defaults.get("metric", "auto")))
    if metric == "auto":
        metric = "euclidean" if all(column.kind == NUMBER for column in columns) else "gower"
    for name in [name for name in settings if name not in defaults]:
        if "metric_params" not in defaults or name not in METRIC_PARAMETERS.get(metric, ()):
            raise unknown_name(f"{method} option", name, defaults)
        settings["metric_params"] = {**(settings.get("metric_params") or {}), name: settings.pop(name)}

    if categories := METHODS[method]._takes in (CATEGORIES, TWO_VALUED):
        metric = metric if "metric" in defaults else "hamming"
    unscaled = (
        categories
        or not METHODS[method]._needs_scaling
        or all(c.is_nominal for c in columns)
        or ("metric" in defaults and metric in UNSCALED_METRICS)
    )
    scale = one_of("scaling", options.scale or (NO_SCALING if unscaled else "standard"), (*scaler.METHODS, NO_SCALING))
    if metric == PRECOMPUTED and scale != NO_SCALING:
        raise InputError("A matrix of distances cannot be scaled. Leave out --scale.")
    counts = _counts_to_try(METHODS[method], options.counts, settings)
    power = {"p": settings["p"]} if metric == "minkowski" and "p" in settings else {}
    return ModelSpec(method, settings, counts, scale, metric, dict(settings.get("metric_params") or {}) | power)


def _refuse_flags(method: str, flags: Mapping[str, Any]) -> None:
    def takes(cls: type[Clustering], flag: str) -> bool:
        return {"--metric": "metric", "--steps": "record_steps"}.get(flag, cls._count_option) in signature(
            cls
        ).parameters

    for flag, value in flags.items():
        if value and not takes(METHODS[method], flag):
            able = [other for other, cls in METHODS.items() if takes(cls, flag)]
            raise InputError(f"{method} does not take {flag}. These methods do: {', '.join(able)}.")


def _counts_to_try(cls: type[Clustering], asked: range | None, settings: dict[str, Any]) -> range | None:
    """If the method is to choose the number of groups itself, this tells it so in `settings`."""
    option = signature(cls).parameters.get(cls._count_option)
    if cls._count_option in settings:
        raise InputError("Give the number of groups with -k, not with --set.")
    if settings.get("distance_threshold") is not None:
        if asked:
            raise InputError("Cut the tree with -k or with distance_threshold, not both.")
        settings[cls._count_option] = None
        return None
    if cls._searches_counts:
        settings[cls._count_option] = asked and list(asked)
        return None
    if asked or option is None or option.default is None:
        return asked
    return LIKELIHOOD_RANGE if cls._is_by_likelihood else DEFAULT_RANGE


def _default_method(metric: str | None, columns: Sequence[Column], n_rows: int) -> str:
    nominal = [column.is_nominal for column in columns]
    if metric and (metric != "euclidean" or any(nominal)):
        return "kmedoids" if n_rows <= MOST_ROWS_FOR_MEDOIDS else "clara"
    return "kmodes" if all(nominal) else "kprototypes" if any(nominal) else "kmeans"
