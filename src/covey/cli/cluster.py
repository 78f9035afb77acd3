"""`covey cluster`."""

import re
import shlex
from pathlib import Path
from typing import Annotated

from typer import Option

from covey.cli import options
from covey.engine.errors import InputError

OUTPUTS = {"labels": "labels.csv", "report": "report.html", "model": "model.covey"}


@options.reads_a_file()
def cluster(
    file: options.File,
    k: Annotated[
        str | None,
        Option("-k", metavar="N|LOW:HIGH", help="The number of groups, or a range to try. [default: chosen]"),
    ] = None,
    method: Annotated[
        str | None, Option(metavar="NAME", help="See `covey methods`. [default: auto, which tries several]")
    ] = None,
    metric: Annotated[
        str | None, Option(metavar="NAME", help="The distance, or precomputed for a matrix of them.")
    ] = None,
    scale: Annotated[
        str | None,
        Option(metavar="HOW", help="standard, range, robust, whiten or none. [default: chosen, or standard]"),
    ] = None,
    view: Annotated[
        str | None,
        Option(metavar="NAME[:N]", help="Turn the table into numbers first: log, weighted, cosine and others."),
    ] = None,
    columns: options.Columns = None,
    ignore: options.Ignore = None,
    profile: Annotated[
        list[str] | None, Option(metavar="A,B", help="Columns that describe the groups, and do not form them.")
    ] = None,
    weights: Annotated[
        str | None, Option(metavar="COLUMN", help="Survey weights, for the fit and every figure.")
    ] = None,
    min_size: Annotated[
        str | None, Option(metavar="N", help="The least that a group may hold: rows, or a share such as 0.1 or 10%.")
    ] = None,
    max_size: Annotated[str | None, Option(metavar="N", help="The most that a group may hold.")] = None,
    text: Annotated[str | None, Option(metavar="COLUMN", help="Group the texts of a column by their words.")] = None,
    embed: Annotated[
        str | None, Option(metavar="COLUMN", help="Group them by their meaning. It needs covey[text].")
    ] = None,
    embed_model: options.EmbedModel = None,
    companion: options.Companion = None,
    compare: Annotated[
        str | None, Option(metavar="COLUMN", help="Score the groups against known labels, which the fit does not see.")
    ] = None,
    settings: options.Settings = None,
    seed: options.Seed = 0,
    steps: Annotated[bool, Option("--steps", help="Print the working of each step, for a small table.")] = False,
    stream: options.Stream = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Stream the table on a Dask cluster. local starts one here.")
    ] = None,
    out: options.Folder = Path("covey-out"),
    no_rows: Annotated[bool, Option("--no-rows", help="Keep the rows out of the report and the model.")] = False,
    as_json: options.AsJson = False,
    keep_formulas: options.KeepFormulas = False,
    threads: options.Threads = None,
    *,
    reading: "options.ReadOptions",
) -> None:
    """Find the groups in a table.

    Writes DIR/labels.csv (every row, plus its cluster and how sure that is), DIR/report.html and DIR/model.covey.
    FILE may hold vectors: .npy, .npz, Matrix Market, or a column of lists in Parquet or Feather.
    Streamed Parquet gives DIR/labels.parquet.
    With - as FILE and --method recursive, each row is printed with its cluster as it arrives.
    """
    k_range = _parse_k(k)
    sizes = _parse_size("--min-size", min_size), _parse_size("--max-size", max_size)
    parameters = options.parsed_settings(settings)
    paths = options.output_paths(out, OUTPUTS, file)
    reading = options.with_columns_chosen(reading, columns, ignore)
    if scheduler and stream is False:
        raise InputError("--scheduler streams the table, so it cannot go with --no-stream.")
    options.prepare_kernels(threads)

    from covey.cli import cluster_modes
    from covey.cli.output.files import OutputOptions
    from covey.discover.registry import method_name
    from covey.discover.spec import AUTO, ModelOptions
    from covey.workflows.cluster.grouping.finding import ClusterRequest
    from covey.workflows.cluster.steering import Steering
    from covey.workflows.cluster.vectors.request import VectorFlags, takes_vectors

    steering = Steering(profile or (), weights, *sizes)
    reading = reading._replace(labels=compare)
    request = ClusterRequest(
        ModelOptions(method, k_range, metric, scale, parameters, seed, steps, view), steering, not no_rows
    )
    output = OutputOptions(paths, keep_formulas, as_json)
    flags = VectorFlags(text, embed, embed_model, companion, stream, scheduler)

    def with_command(*others: str) -> ClusterRequest:
        steered = [str(word) for pair in steering.flags.items() for word in pair]
        words = ["covey", "cluster", file, *others, *options.flags_of(reading), *steered]
        return request._replace(command=shlex.join(words))

    if takes_vectors(file, flags, reading):
        cluster_modes.cluster_vectors(file, flags, reading, request, output)
    elif file == "-" and method and method != AUTO and method_name(method) == "recursive":
        steering.refuse(list(steering.flags), "rows that are labelled as they arrive")
        cluster_modes.cluster_online(reading, request, output)
    elif scheduler or options.will_stream(file, stream):
        cluster_modes.cluster_streamed(file, scheduler, reading, with_command("--stream"), output)
    else:
        cluster_modes.cluster_in_memory(file, reading, with_command(), output)


def _parse_size(flag: str, text: str | None) -> int | float | None:
    if text is None:
        return None
    match = re.fullmatch(r"([0-9]{1,15})|([0-9]*\.[0-9]+|[0-9]+) ?(%?)", text.strip())
    if match and match[1]:
        return int(match[1])
    if match and (share := float(match[2]) / (100 if match[3] else 1)) < 1:
        return share
    raise InputError(f'{flag} takes a whole number of rows, or a share below 1 such as 0.1 or 10%, not "{text}".')


def _parse_k(text: str | None) -> range | None:
    if text is None:
        return None
    match = re.fullmatch(r"([0-9]{1,9})(?::([0-9]{1,9}))?", text.strip())
    if match and 1 <= int(match[1]) <= int(match[2] or match[1]):
        return range(int(match[1]), int(match[2] or match[1]) + 1)
    raise InputError(f'-k takes a number of groups of at least 1, or a rising range such as 2:8, not "{text}".')
