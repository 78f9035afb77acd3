"""Turn what the user asked for into an estimator and a scaling, filling in the rest from the table."""

from collections.abc import Mapping, Sequence
from inspect import signature
from typing import Any, NamedTuple

from covey.cluster.base import Clustering
from covey.columns.column import NUMBER, Column
from covey.discover.registry import METHODS, method_name
from covey.discover.views.fitting import ViewSpec
from covey.distance.binary import BINARY_MEASURES
from covey.distance.fitting import METRIC_PARAMETERS, metric_name
from covey.distance.precomputed import PRECOMPUTED
from covey.engine.errors import InputError, unknown_name
from covey.engine.validation import one_of
from covey.estimator.base import CATEGORIES, TWO_VALUED
from covey.table import scaler

AUTO = "auto"
NO_SCALING = "none"
MAX_ROWS_FOR_MEDOIDS = 20_000
DEFAULT_RANGE = range(2, 11)
LIKELIHOOD_RANGE = range(1, 10)
# These scale the columns themselves, or lose their meaning if the columns are scaled.
UNSCALED_METRICS = ("gower", "haversine", "hamming", "items", "braycurtis", "canberra", PRECOMPUTED, *BINARY_MEASURES)


class ModelOptions(NamedTuple):
    """As the user gave them to `covey cluster` or `covey classify`."""

    method: str | None = None
    k_range: range | None = None
    metric: str | None = None
    scale: str | None = None
    settings: Mapping[str, Any] = {}
    seed: int = 0
    steps: bool = False
    view: str | None = None

    @property
    def is_automatic(self) -> bool:
        """A metric, an option or steps ask for the plain method that suits the columns."""
        is_tuned = self.metric or self.settings or self.steps
        if self.method == AUTO and is_tuned:
            raise InputError("--method auto takes no --metric, --set or --steps. Name a method to give those.")
        return self.method in (None, AUTO) and not is_tuned

    @property
    def metric_name(self) -> str | None:
        name = self.settings.get("metric", self.metric)
        return name and metric_name(name)

    @property
    def parameters(self) -> dict[str, Any]:
        """The estimator's arguments that --metric, --steps and --set stand for."""
        flags = {"metric": self.metric_name, "record_steps": self.steps}
        return {name: value for name, value in flags.items() if value} | dict(self.settings)

    def scaling(self, is_needed: bool) -> str:
        default = "standard" if is_needed else NO_SCALING
        return one_of("scaling", self.scale or default, (*scaler.METHODS, NO_SCALING))


class ModelSpec(NamedTuple):
    """The options of a clustering, once the defaults are filled in."""

    method: str
    settings: dict[str, Any]
    k_range: range | None  # None if the method finds the number of groups itself
    scale: str
    # By which the groups are scored and drawn.
    metric: str
    metric_params: dict[str, Any]
    view: str | None = None  # which takes the place of the scaling

    @property
    def cls(self) -> type[Clustering]:
        return METHODS[self.method]

    def estimator(self, n_clusters: int | None = None, **changes: object) -> Clustering:
        """The default number of groups is the first of the range."""
        if self.k_range:
            changes[self.cls._count_option] = n_clusters or self.k_range[0]
        return self.cls(**self.settings | changes)


def resolve_spec(options: ModelOptions, columns: Sequence[Column], n_rows: int) -> ModelSpec:
    if options.view:
        if options.scale or options.metric_name == PRECOMPUTED:
            other = "--scale" if options.scale else "a matrix of distances"
            raise InputError(f"--view scales the columns itself, so it cannot go with {other}.")
        unscaled = options._replace(view=None, scale=NO_SCALING)
        return resolve_spec(unscaled, [Column("", NUMBER)], n_rows)._replace(view=str(ViewSpec.parse(options.view)))
    method = method_name(options.method or _default_method(options.metric_name, columns, n_rows))
    cls = METHODS[method]
    _refuse_flags(method, {"--metric": options.metric_name, "--steps": options.steps, "-k": options.k_range})
    defaults = {name: parameter.default for name, parameter in signature(cls).parameters.items()}
    settings = options.parameters
    if "random_state" in defaults:
        settings.setdefault("random_state", options.seed)
    metric = metric_name(settings.get("metric", defaults.get("metric", "auto")))
    if metric == "auto":
        metric = "euclidean" if all(column.kind == NUMBER for column in columns) else "gower"
    for name in [name for name in settings if name not in defaults]:
        if "metric_params" not in defaults or name not in METRIC_PARAMETERS.get(metric, ()):
            raise unknown_name(f"{method} option", name, defaults)
        settings["metric_params"] = {**(settings.get("metric_params") or {}), name: settings.pop(name)}

    takes_categories = cls._takes in (CATEGORIES, TWO_VALUED)
    if takes_categories and "metric" not in defaults:
        metric = "hamming"
    has_numbers = not takes_categories and not all(column.is_nominal for column in columns)
    has_own_scale = "metric" in defaults and metric in UNSCALED_METRICS
    scale = options.scaling(cls._needs_scaling and has_numbers and not has_own_scale)
    if metric == PRECOMPUTED and scale != NO_SCALING:
        raise InputError("A matrix of distances cannot be scaled. Leave out --scale.")
    k_range = _k_range(cls, options.k_range, settings)
    metric_params = dict(settings.get("metric_params") or {})
    if metric == "minkowski" and "p" in settings:
        metric_params["p"] = settings["p"]
    return ModelSpec(method, settings, k_range, scale, metric, metric_params)


def _refuse_flags(method: str, flags: Mapping[str, object]) -> None:
    def takes(cls: type[Clustering], flag: str) -> bool:
        parameters = {"--metric": "metric", "--steps": "record_steps", "-k": cls._count_option}
        return parameters[flag] in signature(cls).parameters

    for flag, value in flags.items():
        if value and not takes(METHODS[method], flag):
            others = [name for name, cls in METHODS.items() if takes(cls, flag)]
            raise InputError(f"{method} does not take {flag}. These methods do: {', '.join(others)}.")


def _k_range(cls: type[Clustering], requested: range | None, settings: dict[str, Any]) -> range | None:
    """If the method is to choose the number of groups itself, this tells it so in `settings`."""
    option = signature(cls).parameters.get(cls._count_option)
    if cls._count_option in settings:
        raise InputError("Give the number of groups with -k, not with --set.")
    if settings.get("distance_threshold") is not None:
        if requested:
            raise InputError("Cut the tree with -k or with distance_threshold, not both.")
        settings[cls._count_option] = None
        return None
    if cls._searches_counts:
        settings[cls._count_option] = requested and list(requested)
        return None
    if requested or option is None or option.default is None:
        return requested
    return LIKELIHOOD_RANGE if cls._is_by_likelihood else DEFAULT_RANGE


def _default_method(metric: str | None, columns: Sequence[Column], n_rows: int) -> str:
    method = centroid_method(columns)
    if metric and (metric != "euclidean" or method != "kmeans"):
        return "kmedoids" if n_rows <= MAX_ROWS_FOR_MEDOIDS else "clara"
    return method


def centroid_method(columns: Sequence[Column]) -> str:
    nominal = [column.is_nominal for column in columns]
    if all(nominal):
        return "kmodes"
    return "kprototypes" if any(nominal) else "kmeans"
