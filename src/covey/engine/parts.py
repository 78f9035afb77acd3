"""A table that is never in one location: its parts are on disk, or on Dask's workers.

A method does two things with them: `map_parts` changes each part, lazily, and `map_reduce` merges a summary of each,
in order. Both also take a table that is in memory, as its own only part. So one driver serves all three.
"""

import operator
import pickle
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing
from functools import partial, reduce
from itertools import cycle
from typing import Any, Generic, NamedTuple, Protocol, TypeAlias, TypeVar

import numpy as np

from covey.engine.arrays import Ints
from covey.engine.blocks import in_order
from covey.engine.errors import InputError, collect_notices, counted, notify
from covey.engine.progress import track
from covey.engine.scratch import Scratch

Part = TypeVar("Part")
Other = TypeVar("Other")
Merge: TypeAlias = Callable[[Any, Any], Any]
# A result that has not been worked out yet: a function for threads, and a `Delayed` for Dask.
Job: TypeAlias = Any


class PartLocation(NamedTuple):
    """Where a part is, for a message."""

    name: str
    first_row: int = 0

    def prefix(self, message: str) -> str:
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
    """Where the parts are worked on."""

    def job(self, function: Callable[..., TaskResult], *jobs: Job) -> Job: ...

    def results(self, jobs: Sequence[Job], merge: Callable[..., TaskResult] | None) -> Iterable[TaskResult]:
        """In order. With `merge`, it may merge neighbours first."""

    def persist(self, jobs: Sequence[Job], is_cheap: bool) -> Sequence[Job]: ...


class ThreadExecutor:
    """Holds in memory only a part for each thread."""

    def job(self, function: Callable[..., TaskResult], *jobs: Job) -> Job:
        return lambda: function(*(job() for job in jobs))

    def results(self, jobs: Sequence[Job], merge: Merge | None) -> Iterable[TaskResult]:
        return track(in_order(operator.call, jobs), "Parts", len(jobs))

    def persist(self, jobs: Sequence[Job], is_cheap: bool) -> Sequence[Job]:
        return jobs if is_cheap else list(map(Scratch().cached, jobs))


class Parts(Generic[Part]):
    def __init__(
        self,
        executor: Executor,
        jobs: Sequence[Job],
        locations: Sequence[PartLocation],
        notified: set[str] | None = None,
    ):
        self.executor = executor
        self.jobs = jobs
        self.locations = locations
        self._notified = set() if notified is None else notified
        self._cache: dict[Any, Any] = {}

    @classmethod
    def read_by(
        cls, readers: Sequence[Callable[[], Any]], locations: Sequence[PartLocation], executor: Executor
    ) -> "Parts[Any]":
        jobs = [
            executor.job(partial(_run_task, location, read)) for read, location in zip(readers, locations, strict=True)
        ]
        return cls(executor, jobs, locations)

    def __len__(self) -> int:
        return len(self.jobs)

    def map(self, change: Callable[..., Other | None], *beside: "Sequence[Any] | Parts[Any]") -> "Parts[Other]":
        """`change` gets each part, and its own item of everything `beside` it. None drops the part."""
        jobs = []
        for number, (job, location) in enumerate(zip(self.jobs, self.locations, strict=True)):
            items = [_FROM_JOB if isinstance(each, Parts) else each[number] for each in beside]
            others = [each.jobs[number] for each in beside if isinstance(each, Parts)]
            jobs.append(self.executor.job(partial(_map_task, location, change, items), job, *others))
        return self._with(jobs)

    def persist(self, is_cheap: bool = False) -> "Parts[Part]":
        """The same parts, for many passes. Those that are cheap to make again are not worth the disk."""
        return self._with(self.executor.persist(self.jobs, is_cheap))

    def only(self, number: int) -> "Parts[Part]":
        return Parts(self.executor, [self.jobs[number]], [self.locations[number]], self._notified)

    def __iter__(self) -> Iterator[Part]:
        """Bring each part here, as None if it is empty. On Dask, that is for summaries."""
        return self._values(None)

    def map_reduce(self, task: Callable[[Part], Any], merge: Merge = operator.add) -> Any:
        # If a merge fails, its traceback must not keep the run open, and BLAS on one thread.
        with closing(value for value in self.map(task)._values(merge) if value is not None) as values:
            first = next(values, None)
            return reduce(merge, values, first)

    def cached_reduce(self, task: Callable[[Part], Any], merge: Merge = operator.add) -> Any:
        """A total that is worked out only once."""
        if task not in self._cache:
            self._cache[task] = self.map_reduce(task, merge)
        return self._cache[task]

    def cached_map(self, task: Callable[[Part], Any]) -> list[Any]:
        """Likewise something small of each part."""
        if task not in self._cache:
            self._cache[task] = list(self.map(task))
        return self._cache[task]

    def _with(self, jobs: Sequence[Job]) -> "Parts[Any]":
        return Parts(self.executor, jobs, self.locations, self._notified)

    def _values(self, merge: Merge | None) -> Iterator[Any]:
        so_far = TaskResult(None, {})
        for result in self.executor.results(self.jobs, merge and partial(_merge_results, merge)):
            so_far = _merge_results(operator.add, so_far, TaskResult(None, result.notices))
            yield result.value
        for key, (message, category, n_parts) in so_far.notices.items():
            if key not in self._notified:
                self._notified.add(key)
                if n_parts > 1:
                    message += f" It is like that in {counted(n_parts - 1, 'more part')}."
                notify(message, category)


WholeOrParts: TypeAlias = Part | Parts[Part]


def map_parts(parts: WholeOrParts[Part], change: Callable[[Part], Any]) -> Any:
    return parts.map(change) if isinstance(parts, Parts) else change(parts)


def map_reduce(parts: WholeOrParts[Part], task: Callable[[Part], Other], merge: Merge = operator.add) -> Other:
    return parts.map_reduce(task, merge) if isinstance(parts, Parts) else task(parts)


def cached_reduce(parts: WholeOrParts[Part], task: Callable[[Part], Other], merge: Merge = operator.add) -> Other:
    return parts.cached_reduce(task, merge) if isinstance(parts, Parts) else task(parts)


def persist(parts: WholeOrParts[Part], is_cheap: bool = False) -> Any:
    return parts.persist(is_cheap) if isinstance(parts, Parts) else parts


def fold(parts: WholeOrParts[Part], step: Callable[[Other, Part], Other], state: Other) -> Other:
    """Pass a state through the parts, one after another."""
    if not isinstance(parts, Parts):
        return step(state, parts)
    for number in track(range(len(parts)), "Parts", len(parts)):
        state = parts.only(number).map_reduce(partial(step, state)) or state
    return state


def rows_by_part(rows: Ints, starts: Ints | Sequence[int]) -> list[Ints]:
    """Rising numbers of rows, as each part's own. `starts` has where each part begins, and where the last ends."""
    by_part = np.split(rows, np.searchsorted(rows, starts[1:-1]))
    return [own - start for own, start in zip(by_part, starts, strict=False)]


def merge_each(*merges: Merge) -> Merge:
    """A merge of tuples or lists, with one of these for each field, or the same one for all."""
    return partial(_merge_fields, merges)


def concatenate(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.concatenate([first, second])


def keep_first(first: Other, _: Other) -> Other:
    return first


def _merge_fields(merges: Sequence[Merge], first: Any, second: Any) -> tuple[Any, ...]:
    return tuple(map(operator.call, cycle(merges), first, second))


_FROM_JOB = Ellipsis


def _run_task(location: PartLocation, work: Callable[[], Any]) -> TaskResult:
    with collect_notices() as notices:
        try:
            value = work()
        except InputError as error:
            raise type(error)(location.prefix(str(error))) from None
    return TaskResult(
        value, {re.sub(r"[\d,]+|s\b", "", text): (location.prefix(text), kind, 1) for text, kind in notices}
    )


def _map_task(
    location: PartLocation, change: Callable[..., Any], items: list[Any], part: TaskResult, *others: TaskResult
) -> TaskResult:
    if part.value is None:
        return part
    values = iter(others)
    arguments = [next(values).value if item is _FROM_JOB else item for item in items]
    result = _run_task(location, partial(change, part.value, *arguments))
    result.notices |= part.notices
    return result


def _merge_results(merge: Merge, *results: TaskResult) -> TaskResult:
    values = [result.value for result in results if result.value is not None]
    merged = TaskResult(reduce(merge, values) if values else None, {})
    for key, (message, category, n_parts) in (each for result in results for each in result.notices.items()):
        first, _, before = merged.notices.get(key, (message, category, 0))
        merged.notices[key] = (first, category, before + n_parts)
    return merged
