"""A table that is never in one place: its parts are on disk, or on Dask's workers.

A method does two things with them: `mapped` changes each part, lazily, and `total` merges a summary of each, in
order. Both also take a table that is in memory, as its own only part. So each method is written once.
"""

import operator
import pickle
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial, reduce
from typing import Any, Generic, NamedTuple, Protocol, TypeAlias, TypeVar

import numpy as np

from covey.engine.blocks import in_order
from covey.engine.errors import InputError, collect_notices, counted, notify
from covey.engine.progress import track
from covey.engine.scratch import Scratch

Part = TypeVar("Part")
Other = TypeVar("Other")
Merge = Callable[[Any, Any], Any]


class PartLocation(NamedTuple):
    """Where a part is, for a message."""

    name: str
    first_row: int = 0

    def before(self, message: str) -> str:
        if message.startswith(self.name):
            return message
        moved = re.sub(r"(?<=\b[Rr]ow )\d+", lambda row: str(int(row[0]) + self.first_row), message, count=1)
        return f"{self.name}: {moved}"


class TaskResult:
    """A part or a summary, which is None if it has no rows, with the notices that its making gave."""

    def __init__(self, value: Any, notices: dict[str, tuple[str, type[Warning], int]]) -> None:
        # Notices that differ only in their numbers are one, with a count of the parts that gave it.
        self.value = value
        self.notices = notices

    def __sizeof__(self) -> int:
        """By this Dask knows to send the work to the rows, and when to put them on disk."""
        arrays: list[pickle.PickleBuffer] = []
        rest = pickle.dumps(self.value, 5, buffer_callback=arrays.append)
        return len(rest) + sum(memoryview(array).nbytes for array in arrays)


class Executor(Protocol):
    """Where the parts are worked on. A job is an outcome that has not been worked out yet."""

    def job(self, function: Callable[..., TaskResult], *jobs: Any) -> Any: ...

    def outcomes(self, jobs: Sequence[Any], merge: Callable[..., TaskResult] | None) -> Iterable[TaskResult]:
        """In order. With `merge`, it may merge neighbours first."""

    def persist(self, jobs: Sequence[Any], is_cheap: bool) -> Sequence[Any]: ...


class ThreadExecutor:
    """Holds in memory only a part for each thread."""

    def job(self, function: Callable[..., TaskResult], *jobs: Any) -> Any:
        return lambda: function(*(job() for job in jobs))

    def outcomes(self, jobs: Sequence[Any], merge: Any) -> Iterable[TaskResult]:
        return track(in_order(operator.call, jobs), "Parts", len(jobs))

    def persist(self, jobs: Sequence[Any], is_cheap: bool) -> Sequence[Any]:
        return jobs if is_cheap else list(map(Scratch().remembering, jobs))


class Parts(Generic[Part]):
    def __init__(
        self, executor: Executor, jobs: Sequence[Any], places: Sequence[PartLocation], told: set[str] | None = None
    ):
        self.executor = executor
        self.jobs = jobs
        self.places = places
        self._told = set() if told is None else told
        self._facts: dict[Any, Any] = {}

    @classmethod
    def read_by(
        cls, readers: Sequence[Callable[[], Any]], places: Sequence[PartLocation], executor: Executor
    ) -> "Parts[Any]":
        jobs = [executor.job(partial(_done, place, read)) for read, place in zip(readers, places, strict=True)]
        return cls(executor, jobs, places)

    def __len__(self) -> int:
        return len(self.jobs)

    def map(self, change: Callable[..., Other | None], *beside: "Sequence[Any] | Parts[Any]") -> "Parts[Other]":
        """`change` gets each part, and its own item of everything `beside` it. None drops the part."""
        jobs = []
        for at, (job, place) in enumerate(zip(self.jobs, self.places, strict=True)):
            items = [_FROM_JOB if isinstance(each, Parts) else each[at] for each in beside]
            others = [each.jobs[at] for each in beside if isinstance(each, Parts)]
            jobs.append(self.executor.job(partial(_changed, place, change, items), job, *others))
        return self._with(jobs)

    def persist(self, is_cheap: bool = False) -> "Parts[Part]":
        """The same parts, for many passes. Those that are cheap to make again are not worth the disk."""
        return self._with(self.executor.persist(self.jobs, is_cheap))

    def only(self, at: int) -> "Parts[Part]":
        return Parts(self.executor, [self.jobs[at]], [self.places[at]], self._told)

    def __iter__(self) -> Iterator[Part]:
        """Bring each part here, as None if it is empty. On Dask, that is for summaries."""
        return self._values(None)

    def map_reduce(self, task: Callable[[Part], Any], merge: Merge = operator.add) -> Any:
        values = (value for value in self.map(task)._values(merge) if value is not None)
        first = next(values, None)
        return reduce(merge, values, first)

    def cached_reduce(self, task: Callable[[Part], Any], merge: Merge = operator.add) -> Any:
        """A total that is worked out only once."""
        if task not in self._facts:
            self._facts[task] = self.map_reduce(task, merge)
        return self._facts[task]

    def cached_map(self, task: Callable[[Part], Any]) -> list[Any]:
        """Likewise something small of each part."""
        if task not in self._facts:
            self._facts[task] = list(self.map(task))
        return self._facts[task]

    def _with(self, jobs: Sequence[Any]) -> "Parts[Any]":
        return Parts(self.executor, jobs, self.places, self._told)

    def _values(self, merge: Merge | None) -> Iterator[Any]:
        heard = TaskResult(None, {})
        for outcome in self.executor.outcomes(self.jobs, merge and partial(_merged, merge)):
            heard = _merged(operator.add, heard, TaskResult(None, outcome.notices))
            yield outcome.value
        for key, (message, category, n_parts) in heard.notices.items():
            if key not in self._told:
                self._told.add(key)
                notify(message + f" It is like that in {counted(n_parts - 1, 'more part')}." * (n_parts > 1), category)


WholeOrParts: TypeAlias = Part | Parts[Part]


def map_parts(parts: WholeOrParts[Part], change: Callable[[Part], Any]) -> Any:
    return parts.map(change) if isinstance(parts, Parts) else change(parts)


def map_reduce(parts: WholeOrParts[Part], task: Callable[[Part], Other], merge: Merge = operator.add) -> Other:
    return parts.map_reduce(task, merge) if isinstance(parts, Parts) else task(parts)


def cached_reduce(parts: WholeOrParts[Part], task: Callable[[Part], Other], merge: Merge = operator.add) -> Other:
    return parts.cached_reduce(task, merge) if isinstance(parts, Parts) else task(parts)


def persist(parts: Any, is_cheap: bool = False) -> Any:
    return parts.persist(is_cheap) if isinstance(parts, Parts) else parts


def fold(parts: WholeOrParts[Part], step: Callable[[Other, Part], Other], state: Other) -> Other:
    """Pass a state through the parts, one after another."""
    if not isinstance(parts, Parts):
        return step(state, parts)
    for at in track(range(len(parts)), "Parts", len(parts)):
        state = parts.only(at).map_reduce(partial(step, state)) or state
    return state


def rows_by_part(rows: Any, starts: Any) -> list[Any]:
    """Rising numbers of rows, as each part's own. `starts` has where each part begins, and where the last ends."""
    return [
        own - start for own, start in zip(np.split(rows, np.searchsorted(rows, starts[1:-1])), starts, strict=False)
    ]


def merge_each(*merges: Merge) -> Merge:
    """A merge of tuples or lists, with one of these for each place, or the same one for all."""
    return partial(_each_by, merges)


def concatenate(first: Any, second: Any) -> Any:
    return np.concatenate([first, second])


def keep_first(first: Any, _: Any) -> Any:
    return first


def _each_by(merges: Sequence[Merge], first: Any, second: Any) -> tuple[Any, ...]:
    return tuple(map(operator.call, merges if merges[1:] else [*merges] * len(first), first, second))


_FROM_JOB = Ellipsis


def _done(place: PartLocation, work: Callable[[], Any]) -> TaskResult:
    with collect_notices() as notices:
        try:
            value = work()
        except InputError as error:
            raise type(error)(place.before(str(error))) from None
    return TaskResult(value, {re.sub(r"[\d,]+|s\b", "", text): (place.before(text), kind, 1) for text, kind in notices})


def _changed(
    place: PartLocation, change: Callable[..., Any], items: list[Any], part: TaskResult, *others: TaskResult
) -> TaskResult:
    if part.value is None:
        return part
    values = iter(others)
    arguments = [next(values).value if item is _FROM_JOB else item for item in items]
    outcome = _done(place, partial(change, part.value, *arguments))
    outcome.notices |= part.notices
    return outcome


def _merged(merge: Merge, *outcomes: TaskResult) -> TaskResult:
    values = [outcome.value for outcome in outcomes if outcome.value is not None]
    merged = TaskResult(reduce(merge, values) if values else None, {})
    for key, (message, category, n_parts) in (each for outcome in outcomes for each in outcome.notices.items()):
        first, _, before = merged.notices.get(key, (message, category, 0))
        merged.notices[key] = (first, category, before + n_parts)
    return merged
