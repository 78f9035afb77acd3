"""Run the benchmarks whose names match, and print a Markdown table."""

import argparse
import json
import re
import sys

from benchmarks import (
    approximate,
    centroid,
    classifiers,
    communities,
    components,
    discovery,
    distances,
    hierarchy,
    maps,
    mixtures,
    patterns,
    regression,
    shapes,
    sizes,
    sparse,
    startup,
)
from benchmarks.harness import COVEY, Result, Workload, measure, measure_here

WORKLOADS = {
    workload.name: workload
    for module in (
        approximate,
        centroid,
        distances,
        hierarchy,
        sizes,
        shapes,
        mixtures,
        classifiers,
        discovery,
        regression,
        components,
        patterns,
        maps,
        communities,
        sparse,
    )
    for workload in module.workloads()
}
HEADER = ("Workload", "Covey", "Fastest peer", "Speed-up", "Covey's memory", "Peer's memory", "Score ratio")


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("pattern", nargs="?", default="", help='a regular expression, or "startup"')
    parser.add_argument("--list", action="store_true", help="only name the workloads")
    parser.add_argument("--alone", action="store_true", help="leave out the peers")
    parser.add_argument("--child", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.child:
        print(json.dumps(measure_here(WORKLOADS[arguments.pattern], arguments.child)))
        return 0
    chosen = [workload for name, workload in WORKLOADS.items() if re.search(arguments.pattern, name)]
    if arguments.list:
        print(*(workload.name for workload in chosen), sep="\n")
        return 0
    if chosen:
        print(_line(HEADER), _line(["---"] * len(HEADER)), sep="\n")
    agreed = [_compare(workload, arguments.alone) for workload in chosen]
    if arguments.pattern in ("", "startup"):
        startup.report()
    return 0 if all(agreed) else 1


def _compare(workload: Workload, alone: bool) -> bool:
    """Print the workload's line. Returns whether the results agree."""
    ours = measure(workload, COVEY)
    peers = {name: measure(workload, name) for name in workload.contenders if name != COVEY and not alone}
    for name, result in {COVEY: ours, **peers}.items():
        print(f"  {name}: {result.seconds:.4g} s, {result.megabytes:.0f} MB, {result.scores}", file=sys.stderr)
    if not peers:
        print(_line([workload.name, _time(ours), "", "", f"{ours.megabytes:,.0f} MB", "", ""]), flush=True)
        return True
    name, peer = min(peers.items(), key=lambda item: item[1].seconds)
    excess = [ours.score_over(other) - 1 for key, other in peers.items() if key not in workload.unchecked]
    agrees = all((each if workload.no_worse else abs(each)) <= workload.tolerance for each in excess)
    speed = [_time(ours), f"{name}, {_time(peer)}", f"{peer.seconds / ours.seconds:,.1f}×"]
    memory = [f"{result.megabytes:,.0f} MB" for result in (ours, peer)]
    print(_line([workload.name, *speed, *memory, f"{ours.score_over(peer):.4f}{'' if agrees else ' (differs)'}"]))
    sys.stdout.flush()
    return agrees


def _time(result: Result) -> str:
    return f"{result.seconds:.3g} s" if result.seconds >= 1 else f"{result.seconds * 1000:.3g} ms"


def _line(cells: list[str] | tuple[str, ...]) -> str:
    return f"| {' | '.join(cells)} |"


if __name__ == "__main__":
    sys.exit(main())
