"""`covey edit`."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from covey.cli import options
from covey.cli.cluster import OUTPUTS
from covey.engine.errors import InputError

if TYPE_CHECKING:
    from covey.workflows.cluster.grouping.result import GroupResult


def edit(
    folder: Annotated[Path, Argument(metavar="DIR", help="What `covey cluster` wrote.")],
    rename: Annotated[list[str] | None, Option(metavar="GROUP=NAME", help="Give a group a name.")] = None,
    merge: Annotated[list[str] | None, Option(metavar="A,B", help="Make two or more groups one.")] = None,
    split: Annotated[list[str] | None, Option(metavar="GROUP", help="Divide a group in two.")] = None,
    k: Annotated[
        int | None, Option("-k", metavar="N", min=1, help="Take the coarser or finer view of N groups.")
    ] = None,
    out: Annotated[Path | None, Option(metavar="DIR", help="Where the files go. [default: in place]")] = None,
    as_json: options.AsJson = False,
    keep_formulas: options.KeepFormulas = False,
    threads: options.Threads = None,
) -> None:
    """Rename, merge and split groups, and write the three files again.

    A group goes by the number or the name that it has before the command. Each flag may be repeated.
    """
    if not (rename or merge or split or k):
        raise InputError("Say what to change, with --rename, --merge, --split or -k.")
    if k and (merge or split):
        raise InputError("-k chooses which groups to merge or split, so it cannot go with --merge or --split.")
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder. Pass the one that `covey cluster` wrote.")
    paths = options.output_paths(out or folder, OUTPUTS)
    options.prepare_kernels(threads)

    from covey.cli.output.files import OutputOptions
    from covey.cli.output.groups import write_groups, write_streamed_groups
    from covey.groups.groups import load_groups
    from covey.workflows.cluster.grouping.labels_file import LabelsFile
    from covey.workflows.cluster.grouping.reopening import streamed_rows, with_saved_rows
    from covey.workflows.cluster.labelling import label_every_row

    result = load_groups(folder / OUTPUTS["model"])._result
    file = LabelsFile.at(folder)
    names = _new_names(rename or (), result.model.names)
    merges = [_listed_groups(text, result.model.names) for text in merge or ()]
    output = OutputOptions(paths | {"labels": paths["labels"].with_suffix(file.path.suffix)}, keep_formulas, as_json)

    def edited(result: "GroupResult") -> "GroupResult":
        result = result.edited(names, merges, split or ())
        return result.at(k) if k else result

    if not result.is_streamed:
        result, cells = with_saved_rows(result, file)
        return write_groups(edited(result), cells, output)
    with streamed_rows(result, file) as table:
        if (merge or split or k) and not result.fitted.has_rows:
            result = label_every_row(result, table.rows, table.weights)[0]
        return write_streamed_groups(edited(result), table.rows, table.weights, output)


def _new_names(texts: Sequence[str], names: Sequence[str]) -> dict[str, str]:
    """A group's present name may itself have an equals sign."""
    new_names = {}
    for text in texts:
        present = max((name for name in names if text.startswith(f"{name}=")), key=len, default=None)
        group, name = (present, text[len(present) + 1 :]) if present else options.pair("--rename", text, "GROUP=NAME")
        if group in new_names:
            raise InputError(f"Group {group} is given two names. Give it one.")
        new_names[group] = name
    return new_names


def _listed_groups(text: str, names: Sequence[str]) -> list[str]:
    """A group's name may itself have commas."""
    parts = text.split(",")
    groups = []
    while parts:
        length = next((n for n in range(len(parts), 1, -1) if ",".join(parts[:n]).strip() in names), 1)
        groups.append(",".join(parts[:length]).strip())
        del parts[:length]
    return groups
