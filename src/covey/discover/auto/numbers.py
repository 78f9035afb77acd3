"""Search a table of numbers."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from covey.columns.column import NUMBER
from covey.columns.schema import EncodedTable
from covey.discover.auto.borders import BorderFeatures, Borders
from covey.discover.auto.entries import Entry
from covey.discover.auto.evidence import MERITS, Overlaps, merits
from covey.discover.auto.pool import Candidate, families_of
from covey.discover.auto.scoring import ScoringNetwork, fitted_rule
from covey.discover.auto.views import views_of
from covey.discover.spec import NO_SCALING
from covey.engine.arrays import Floats, Ints
from covey.engine.blocks import summarise
from covey.engine.progress import track
from covey.table.scaler import Scaler


class Field(NamedTuple):
    """The first candidate is of one group."""

    candidates: list[Candidate]
    surveys: list[Borders]
    breadths: dict[str, float]

    @classmethod
    def of(cls, rows: Floats, wanted: Sequence[int], scales: list[str] | None, rng: np.random.Generator) -> "Field":
        views = views_of(rows, scales, rng)
        surveyors = {view.scale: BorderFeatures(view) for view in track(views, "Neighbours", len(views))}
        tasks = [task for view in reversed(views) for task in families_of(view, wanted, view is views[-1])]
        candidates = [Candidate("kmeans", {}, views[-1].scale, np.zeros(len(rows), np.int32))]
        # A fit that left a group empty cannot be had again by asking for the groups that it has.
        candidates += [
            each for each in summarise(lambda task: task(), tasks) if each.count > 1 and np.bincount(each.labels).all()
        ]
        distinct = {(each.scale, each.labels.tobytes()): each for each in candidates}
        found = summarise(lambda key: [surveyors[key[0]].survey(distinct[key].labels)], list(distinct))
        surveys = dict(zip(distinct, found, strict=True))
        breadths = {view.scale: view.breadth for view in views}
        return cls(candidates, [surveys[each.scale, each.labels.tobytes()] for each in candidates], breadths)

    @property
    def counts(self) -> Ints:
        return np.array([each.count for each in self.candidates])

    def merits(self, border: ScoringNetwork) -> Floats:
        odds = [border(survey.signs) for survey in self.surveys]
        return merits(self.candidates, self.surveys, odds, Overlaps.of(self.candidates), self.breadths)


def search_numbers(
    encoded: EncodedTable, wanted: Sequence[int], scale: str | None, rng: np.random.Generator
) -> list[Entry]:
    """Ranks and days have no units to keep, so a table with them is standardised."""
    rows = encoded.values.astype(float)
    has_units = all(column.kind == NUMBER for column in encoded.columns)
    scale = scale or (None if has_units else "standard")
    if is_other := scale not in (None, "standard", NO_SCALING):
        rows = Scaler(str(scale)).fit_transform(rows)
    field = Field.of(rows, wanted, [NO_SCALING if is_other else scale] if scale else None, rng)
    lines = field.merits(fitted_rule("border"))
    entries = []
    scores = fitted_rule("told" if len(wanted) == 1 else "unaided")(lines)
    for (method, settings, own, labels), score, line in zip(field.candidates, scores, lines, strict=True):
        if method == "gaussian-mixture" and scale in (None, "standard"):
            own = "standard"
        elif method == "gaussian-mixture":
            variances = rows.var(axis=0)
            settings = settings | {"reg_covar": float(f"{settings['reg_covar'] * variances[variances > 0].min():.2g}")}
        elif method in ("genie", "spectral") and not has_units:
            settings = settings | {"metric": "euclidean"}
        reason = _reason(dict(zip(MERITS, line, strict=True)))
        entries.append(Entry(method, settings, scale or own, labels, float(score), reason))
    return entries


def _reason(merits: dict[str, float]) -> str:
    if merits["one group"]:
        return "No method found a valley, a neck or a gap that parts the rows by more than chance would."
    apart, hidden, agreement = (merits[name] for name in ("apart, by rows", "pairs that should be parted", "agreement"))
    borders = "clear valleys or gaps" if apart > 0.8 else "shallow valleys" if apart > 0.35 else "no clear valley"
    inside = "none hides further groups" if hidden < 0.12 else "some may hold further groups"
    others = (
        "find much the same" if agreement > 0.85 else "partly agree" if agreement > 0.6 else "divide the rows otherwise"
    )
    return f"The groups are parted by {borders}, {inside}, and other methods {others}."
