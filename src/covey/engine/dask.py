"""Run the parts of a table on Dask, which is imported only when it is asked for."""

import logging
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any

from covey.engine.errors import InputError, notify
from covey.engine.parts import PartLocation, Parts, TaskResult
from covey.engine.settings import thread_count

# Summaries are merged on the workers, so many at a time, until no more than this are left to send back.
FAN_IN = 16
LOCAL = "local"
PATIENCE_SECONDS = 4


class DaskExecutor:
    """Dask keeps how each part was made, so it makes again any that a worker takes with it."""

    def job(self, function: Callable[..., TaskResult], *jobs: Any) -> Any:
        from dask import delayed

        return delayed(function, name="covey", pure=False, traverse=False)(*jobs)

    def outcomes(self, jobs: Sequence[Any], merge: Callable[..., TaskResult] | None) -> Iterable[TaskResult]:
        from dask import compute

        while merge and len(jobs) > FAN_IN:
            jobs = [self.job(merge, *jobs[start : start + FAN_IN]) for start in range(0, len(jobs), FAN_IN)]
        return compute(*jobs, optimize_graph=False)

    def persist(self, jobs: Sequence[Any], is_cheap: bool) -> Sequence[Any]:
        """With no client, holding the parts would gather them in this process."""
        from dask.base import get_scheduler, persist

        is_a_client = hasattr(getattr(get_scheduler(), "__self__", None), "scheduler_info")
        return persist(*jobs, optimize_graph=False) if is_a_client else jobs


def is_on_dask(X: Any) -> bool:
    return hasattr(type(X), "__dask_graph__")


def parts_of(collection: Any) -> Parts[Any]:
    """Of an array, a frame, a series or a bag."""
    if hasattr(collection, "chunks") and not hasattr(type(collection), "divisions"):
        blocks = list(whole_rows(collection).to_delayed().ravel())
    else:
        blocks = collection.to_delayed()
    executor = DaskExecutor()
    places = [PartLocation(f"Partition {at}") for at in range(len(blocks))]
    return Parts(executor, [executor.job(_as_outcome, block) for block in blocks], places)


def whole_rows(array: Any) -> Any:
    return array.rechunk({1: -1}) if array.ndim > 1 and array.numblocks[1] > 1 else array


def _as_outcome(block: Any) -> TaskResult:
    block = block if hasattr(block, "__len__") else list(block)
    return TaskResult(block if len(block) else None, {})


@contextmanager
def dask_executor(address: str) -> Iterator[DaskExecutor]:
    """To a scheduler, or with "local" to a worker process for each thread, on loopback."""
    try:
        from distributed import Client, KilledWorker, LocalCluster
    except ImportError:
        raise InputError('--scheduler needs Dask. In Covey\'s folder, run: pip install ".[dask]"') from None
    with ExitStack() as stack:
        try:
            if address == LOCAL:
                size = {"n_workers": thread_count(), "threads_per_worker": 1, "silence_logs": logging.CRITICAL}
                ports = {"dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}
                address = stack.enter_context(LocalCluster(host="127.0.0.1", **ports, **size))
            client = stack.enter_context(Client(address, timeout=PATIENCE_SECONDS))
        except (OSError, ValueError, RuntimeError) as error:
            raise InputError(
                f"No Dask scheduler answers at {address}: {str(error).rstrip('.')}. Start one with `dask scheduler`, "
                "or pass --scheduler local."
            ) from None
        if not client.nthreads():
            notify(f"The scheduler at {address} has no workers yet, so Covey waits. Start one with `dask worker`.")
        try:
            yield DaskExecutor()
        except KilledWorker:
            raise InputError("One part ended every worker that took it. Give the workers more memory.") from None
