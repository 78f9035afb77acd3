"""Run a kernel over blocks of rows on threads, and merge what it returns in block order.

Blocks depend on the data's shape and never on the thread count, so one input gives the
same bits on any machine's worth of threads. The calling thread takes blocks too. That
makes nested and concurrent calls safe, and lets Ctrl-C through after at most one block.
"""

import operator
import os
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from contextvars import Context, ContextVar, copy_context
from functools import cache
from typing import Any, Generic, TypeVar

from threadpoolctl import ThreadpoolController

from covey.engine.settings import thread_count

Block = TypeVar("Block")
Summary = TypeVar("Summary")

MAX_ROWS = 32_768
# Work is counted in multiply-adds. The least is worth waking a thread for, and the most
# takes a fraction of a second.
MIN_WORK = 2**21
MAX_WORK = 2**31
MIN_BLOCKS = 8
MAX_THREADS = 1024
_is_alone = ContextVar("is_alone", default=False)


def split(n_rows: int, work_per_row: float = 1, multiple: int = 1) -> list[slice]:
    """Cut rows into blocks of equal size, each starting at a multiple of `multiple`."""
    work = n_rows * work_per_row
    count = int(max(-(-n_rows // MAX_ROWS), work // MAX_WORK, min(MIN_BLOCKS, work // MIN_WORK)))
    if count <= 1:
        return [slice(0, n_rows)]
    size = -(-n_rows // ((count + count % 2) * multiple)) * multiple
    return [slice(start, min(start + size, n_rows)) for start in range(0, n_rows, size)]


def summarise(
    task: Callable[[Block], Summary],
    blocks: Sequence[Block],
    merge: Callable[[Summary, Summary], Summary] = operator.add,
) -> Summary:
    """Merge `task(block)` over all blocks, from first to last."""
    if len(blocks) == 1:
        return task(blocks[0])
    run = _OrderedReduction(task, blocks, merge)
    with _shared.one_blas_thread():
        helpers = []
        try:
            for _ in range(0 if _is_alone.get() else min(thread_count(), len(blocks)) - 1):
                helpers.append(_shared.pool.submit(copy_context().run, run.work))
            run.work()
        finally:
            run.stopped = True
            started = [helper for helper in helpers if not helper.cancel()]
            wait(started)
    for helper in started:
        helper.result()
    return run.total


def for_each(task: Callable[[Block], object], blocks: Sequence[Block]) -> None:
    """Run a task that writes its results in place."""
    summarise(task, blocks, lambda first, _: first)


def in_order(task: Callable[[Block], Summary], blocks: Sequence[Block]) -> Iterator[Summary]:
    """Each result in turn, with no more than one for each thread worked out ahead. A task keeps to its own thread."""
    if len(blocks) == 1 or _is_alone.get():
        yield from map(task, blocks)
        return

    def alone(block: Block) -> Summary:
        _is_alone.set(True)
        return task(block)

    ahead: deque[Future[Summary]] = deque()
    with _shared.one_blas_thread():
        try:
            for block in blocks:
                ready = [ahead.popleft().result()] if len(ahead) == thread_count() else []
                ahead.append(_shared.pool.submit(Context().run, alone, block))
                yield from ready
            while ahead:
                yield ahead.popleft().result()
        finally:
            wait([each for each in ahead if not each.cancel()])


class _OrderedReduction(Generic[Block, Summary]):
    """Hands out blocks, and merges each summary as soon as those before it are in."""

    total: Summary

    def __init__(
        self, task: Callable[[Block], Summary], blocks: Sequence[Block], merge: Callable[[Summary, Summary], Summary]
    ) -> None:
        self.task = task
        self.merge = merge
        self.queue = enumerate(blocks)
        self.waiting: dict[int, Summary] = {}
        self.merged = 0
        self.stopped = False
        self.lock = threading.Lock()

    def work(self) -> None:
        try:
            for index, block in self.queue:
                self._deliver(index, self.task(block))
                if self.stopped:
                    return
        except BaseException:
            self.stopped = True
            raise

    def _deliver(self, index: int, summary: Summary) -> None:
        with self.lock:
            self.waiting[index] = summary
            while self.merged in self.waiting:
                ready = self.waiting.pop(self.merged)
                self.total = self.merge(self.total, ready) if self.merged else ready
                self.merged += 1


class _SharedPool:
    """What all runs in a process share. A forked child has none of its threads, so it starts anew."""

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self.pool = ThreadPoolExecutor(MAX_THREADS, thread_name_prefix="covey")
        self.lock = threading.Lock()
        self.runs = 0
        self.limit: Any = None

    @contextmanager
    def one_blas_thread(self) -> Iterator[None]:
        """BLAS has one setting for the process, so the first run in sets it and the last out restores it."""
        with self.lock:
            # The caller may have raised it again while an unfinished iterator holds a run open.
            limit = _blas().limit(limits=1)
            if not self.runs:
                self.limit = limit
            self.runs += 1
        try:
            yield
        finally:
            with self.lock:
                self.runs -= 1
                if not self.runs:
                    self.limit.restore_original_limits()


@cache
def _blas() -> ThreadpoolController:
    # SciPy has a BLAS of its own, which kernels call. The controller sees only what is loaded already.
    import scipy.linalg  # noqa: F401

    return ThreadpoolController().select(user_api="blas")


_shared = _SharedPool()
# For linear algebra outside a run whose last bits must not depend on the machine's threads.
one_blas_thread = _shared.one_blas_thread
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_shared.reset)
