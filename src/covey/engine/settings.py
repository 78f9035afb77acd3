"""The settings of the whole process."""

import os
from dataclasses import dataclass, replace

from covey.engine.errors import InputError
from covey.engine.machine import core_count
from covey.engine.validation import whole_number


@dataclass
class Settings:
    n_threads: int = -1
    progress: bool | str = "auto"


current = Settings()


def thread_count() -> int:
    if current.n_threads > 0:
        return current.n_threads
    cores = core_count()
    # joblib sets this in its workers, so that a parallel grid search does not oversubscribe.
    limit = os.environ.get("OMP_NUM_THREADS", "")
    return min(cores, int(limit)) if limit.isdecimal() and int(limit) else cores


class config:
    """Set how Covey runs: from now on, or for the length of a `with` block.

    Parameters
    ----------
    n_threads : int, optional
        How many threads to use; -1, the default, is one for each core that the process may use, by its
        affinity and its container's quota. Results do not depend on it.
    progress : bool or "auto", optional
        Whether long work shows a progress bar on standard error. "auto", the default,
        shows it only in a terminal.

    Examples
    --------
    >>> import covey
    >>> with covey.config(n_threads=1) as settings:
    ...     settings.n_threads
    1
    """

    def __init__(self, *, n_threads: int | None = None, progress: bool | str | None = None) -> None:
        if progress not in (None, True, False, "auto"):
            raise InputError(f'progress must be True, False or "auto", not {progress!r}.')
        self._before = replace(current)
        if n_threads is not None:
            current.n_threads = -1 if n_threads == -1 else whole_number("n_threads", n_threads)
        if progress is not None:
            current.progress = progress
        self.n_threads = thread_count()
        self.progress = current.progress

    def __enter__(self) -> "config":
        return self

    def __exit__(self, *_: object) -> None:
        vars(current).update(vars(self._before))

    def __repr__(self) -> str:
        return f"config(n_threads={self.n_threads}, progress={self.progress!r})"
