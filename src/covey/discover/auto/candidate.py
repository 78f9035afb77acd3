"""One clustering that was tried, and the command that gives it again."""

import json
import shlex
from typing import Any, NamedTuple

from covey.discover.spec import NO_SCALING, ModelOptions
from covey.discover.views.fitting import SCALINGS, ViewFitter, ViewSpec
from covey.engine.arrays import Ints
from covey.engine.errors import counted

COMMAND = "covey cluster FILE"
_OF_METHODS = {
    "kmeans": "round their centres",
    "gaussian-mixture": "that are oval and may overlap",
    "genie": "of any shape, parted by gaps",
    "spectral": "of any shape, parted at narrow necks",
    "leiden": "of rows that are one another's neighbours",
}
_OF_VIEWS = {
    "none": ", in the table's own units",
    "range": ", with the numbers scaled to the same range",
    "log": ", with any skewed amounts on a log scale",
    "weighted": ", with more weight on the columns that go together",
    "numbers": ", by the numbers alone",
    "cosine": ", by their pattern and not their size",
    "whiten": ", with overall size set aside",
    "log-whiten": ", with overall size set aside",
}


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

    @property
    def description(self) -> str:
        if self.n_clusters == 1:
            return "No separate groups"
        view = ViewSpec.parse(self.config.view or self.config.scale).name
        return f"{counted(self.n_clusters, 'group')} {_OF_METHODS[self.config.method]}{_OF_VIEWS.get(view, '')}"

    def command(self, seed: int) -> str:
        words = ["--method", self.config.method, "-k", str(self.n_clusters)]
        words += ["--view", self.config.view] if self.config.view else ["--scale", self.config.scale]
        for name, value in self.config.settings.items():
            text = json.dumps(value, ensure_ascii=False) if isinstance(value, dict) else value
            words += ["--set", f"{name}={text}"]
        if seed:
            words += ["--seed", str(seed)]
        return f"{COMMAND} {shlex.join(words)}"
