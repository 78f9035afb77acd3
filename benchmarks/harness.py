"""Time one contender on one workload, in a process of its own."""

import ctypes
import gc
import json
import os
import re
import shutil
import statistics
import subprocess
import sys
import time
import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

COVEY = "covey"
MIN_RUNS, MIN_SECONDS = 3, 1.5
LONG_SECONDS = 30  # a run that takes longer is not repeated
# These slow the peers' BLAS, where a machine sets them.
_UNSET = ("OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE")

# Does the timed work on a table with a seed, and returns a function that scores it outside the timing.
Contender = Callable[[Any, int], Callable[[], float]]


class Workload(NamedTuple):
    name: str
    make: Callable[[], Any]
    contenders: Mapping[str, Contender]
    # The scores must agree to this share, or with `no_worse`, Covey's must not be higher by more.
    tolerance: float = 1e-3
    no_worse: bool = False
    warm_rows: int = 5_000
    unchecked: tuple[str, ...] = ()  # peers that are timed, but are known to compute something else


class Result(NamedTuple):
    seconds: float
    megabytes: float  # peak resident memory, beyond the input and the imports
    scores: list[float]  # one for each of the first few seeds

    def score_over(self, other: "Result") -> float:
        """The ratio of the scores, on the seeds that both have run."""
        ours, theirs = zip(*zip(self.scores, other.scores, strict=False), strict=True)
        return sum(ours) / sum(theirs)


def measure(workload: Workload, contender: str) -> Result:
    environment = {name: value for name, value in os.environ.items() if name not in _UNSET}
    command = [sys.executable, "-m", "benchmarks", "--child", contender, workload.name]
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(f"{contender} failed on {workload.name}:\n{done.stderr[-2000:]}")
    return Result(*json.loads(done.stdout.splitlines()[-1]))


def measure_here(workload: Workload, contender: str) -> Result:
    warnings.simplefilter("ignore")
    run, table = workload.contenders[contender], workload.make()
    if getattr(run, "times_itself", False):
        return run(table, 0)  # type: ignore[return-value]
    run(table[: workload.warm_rows], 0)
    before = reset_peak()
    scorers, times = [], []
    while len(times) < MIN_RUNS or sum(times) < MIN_SECONDS:
        start = time.perf_counter()
        scorer = run(table, len(times))
        times.append(time.perf_counter() - start)
        if not scorers:
            peak = peak_since(before)
        if len(times) <= MIN_RUNS:
            scorers.append(scorer)
        if times[0] > LONG_SECONDS:
            break
    return Result(statistics.median(times), peak, [float(score()) for score in scorers])


def in_r(libraries: str, work: str, score: str) -> Any:
    """A contender that evaluates `work` on the frame `x` in R, and then `score` on its `result`. R times itself."""

    def run(table: Any, _: int) -> Result:
        script = f"""
            suppressMessages(library({libraries})); x <- read.csv(file("stdin"), stringsAsFactors = TRUE)
            before <- sum(gc(reset = TRUE)[, 2]); first <- system.time(result <- {work})[["elapsed"]]
            peak <- sum(gc()[, 6]) - before
            later <- if (first <= {LONG_SECONDS}) replicate({MIN_RUNS - 1}, system.time({work})[["elapsed"]])
            cat(median(c(first, later)), peak, format({score}, digits = 12))
        """
        text = pd.DataFrame(table).to_csv(index=False)
        done = subprocess.run(["Rscript", "-e", script], input=text, capture_output=True, text=True, check=True)
        seconds, megabytes, value = map(float, done.stdout.split())
        return Result(seconds, megabytes, [value])

    vars(run)["times_itself"] = True
    return run


def if_r(contender: Any) -> dict[str, Contender]:
    return {"R": contender} if shutil.which("Rscript") else {}


def reset_peak() -> float:
    """Hand freed memory back, so that reusing it counts, and start the peak afresh. Linux only."""
    if sys.platform != "linux":
        return float("nan")
    gc.collect()
    getattr(ctypes.CDLL(None), "malloc_trim", int)(0)
    Path("/proc/self/clear_refs").write_text("5")
    return _status("VmRSS")


def peak_since(before: float) -> float:
    return _status("VmHWM") - before


def _status(field: str) -> float:
    if sys.platform != "linux":
        return float("nan")
    return int(re.findall(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[0]) / 1024
