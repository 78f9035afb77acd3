"""One clustering that was tried, and the command that gives it again."""

import json
import shlex
from typing import Any, NamedTuple

from covey.discover.spec import NO_SCALING, ModelOptions
from covey.discover.views.fitting import SCALINGS, ViewFitter, ViewSpec
from covey.engine.arrays import Ints

COMMAND = "covey cluster FILE"


class Configuration(NamedTuple):
    method: str
    settings: dict[str, Any]
    scale: str
    view: str | None = None  # which takes the place of the scaling

    @classmethod
    def of(cls, method: str, settings: dict[str, Any], spec: ViewSpec, fitter: ViewFitter) -> "Configuration":
        """With a view only where no scaling does the same."""
        scale = spec.name if spec.name in SCALINGS else NO_SCALING if fitter.holds_vectors else "standard"
        return cls(method, settings, scale, None if fitter.is_plain(spec) else str(spec))

    def options(self, n_clusters: int, seed: int) -> ModelOptions:
        counts = range(n_clusters, n_clusters + 1)
        scale = None if self.view else self.scale
        return ModelOptions(self.method, counts, None, scale, self.settings, seed, view=self.view)


class Candidate(NamedTuple):
    config: Configuration
    labels: Ints
    score: float = 0.0
    reason: str = ""

    @property
    def n_clusters(self) -> int:
        return int(self.labels.max()) + 1

    def command(self, seed: int) -> str:
        words = ["--method", self.config.method, "-k", str(self.n_clusters)]
        words += ["--view", self.config.view] if self.config.view else ["--scale", self.config.scale]
        for name, value in self.config.settings.items():
            text = json.dumps(value, ensure_ascii=False) if isinstance(value, dict) else value
            words += ["--set", f"{name}={text}"]
        if seed:
            words += ["--seed", str(seed)]
        return f"{COMMAND} {shlex.join(words)}"
