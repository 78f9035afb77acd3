"""The arguments and flags that several commands share."""

import ast
from collections.abc import Callable, Mapping
from functools import wraps
from inspect import signature
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from covey.engine.errors import InputError, notify

if TYPE_CHECKING:
    from covey.io.options import ReadOptions

File = Annotated[
    str, Argument(metavar="FILE", help="CSV, a workbook, Parquet, JSON, SPSS or the like. - is standard input.")
]
Columns = Annotated[list[str] | None, Option(metavar="A,B", help="Use only these columns.")]
Ignore = Annotated[list[str] | None, Option(metavar="A,B", help="Do not use these columns.")]
Settings = Annotated[
    list[str] | None, Option("--set", metavar="OPTION=VALUE", help="An option of the method or its metric.")
]
Seed = Annotated[int, Option(metavar="N", min=0, help="The seed of every random choice.")]
Folder = Annotated[Path, Option(metavar="DIR", help="Where the files go.")]
Level = Annotated[float, Option(metavar="SHARE", min=0.01, max=0.9999, help="Of the intervals.")]
ColumnName = Annotated[str | None, Option(metavar="COLUMN", help="That column of a long table.")]
Layout = Annotated[str, Option(metavar="HOW", help="lines for one basket or sequence a line, or table.")]
Top = Annotated[int, Option(metavar="N", min=0, help="How many lines to print. The files have all.")]
Stream = Annotated[
    bool | None,
    Option("--stream/--no-stream", help="Read a part at a time. [default: for a folder, or what would not fit]"),
]
AsJson = Annotated[bool, Option("--json", help="Print one JSON object.")]
KeepFormulas = Annotated[
    bool, Option("--keep-formulas", help="Do not put an apostrophe before cells that look like formulas.")
]
Companion = Annotated[
    str | None, Option("--with", metavar="FILE", help="A table with a row for each vector, to carry along.")
]
EmbedModel = Annotated[
    Path | None, Option(metavar="DIR", help="A folder with a sentence model in ONNX. [default: all-MiniLM-L6-v2]")
]
Threads = Annotated[int | None, Option(metavar="N", min=1, help="How many threads to use. [default: all cores]")]


def _reading_options(
    categorical: Annotated[list[str] | None, Option(metavar="A,B", help="Take these columns as categories.")] = None,
    ordered: Annotated[
        list[str] | None, Option(metavar="COLUMN=LOW,HIGH", help="Take a column as levels in this order.")
    ] = None,
    kind: Annotated[
        list[str] | None,
        Option(metavar="COLUMN=KIND", help="number, category, ordered, binary, choices, date, identifier or text."),
    ] = None,
    gap: Annotated[
        list[str] | None, Option(metavar="[COLUMN=]MARK", help="One more mark for a missing value, such as age=-99.")
    ] = None,
    sep: Annotated[str | None, Option(metavar="CHARACTER", help="The separator, or tab, or space.")] = None,
    encoding: Annotated[str | None, Option(metavar="NAME", help="Such as utf-8 or cp1252.")] = None,
    header: Annotated[
        bool | None, Option("--header/--no-header", help="Whether the first row names the columns.")
    ] = None,
    sheet: Annotated[str | None, Option(metavar="NAME", help="A workbook's sheet, or its number from 1.")] = None,
    decimal: Annotated[str | None, Option(metavar="MARK", help="The decimal mark: . or ,")] = None,
    day_first: Annotated[
        bool | None, Option("--day-first/--month-first", help="The order in a date such as 03/04/2024.")
    ] = None,
    century_start: Annotated[
        int | None, Option(metavar="YEAR", min=1000, max=9900, help="The earliest year that two digits stand for.")
    ] = None,
    keep_case: Annotated[bool, Option("--keep-case", help="Keep apart levels that differ only in case.")] = False,
    skip: Annotated[int | None, Option(metavar="N", min=0, help="How many lines stand above the header.")] = None,
    header_rows: Annotated[int | None, Option(metavar="N", min=1, help="How many rows the header takes.")] = None,
) -> "ReadOptions":
    from covey.io.options import ReadOptions

    kinds: dict[str, str | list[str]] = dict.fromkeys(categorical or (), "category")
    kinds |= dict(pair("--kind", text, "COLUMN=KIND", last=True) for text in kind or ())
    for name, equals, levels in (text.partition("=") for text in ordered or ()):
        kinds[name] = [level.strip() for level in levels.split(",")] if equals else "ordered"
    gaps, column_gaps = _gap_marks(gap or [])
    return ReadOptions(
        kinds,
        sep,
        encoding,
        header,
        sheet,
        decimal,
        day_first,
        gaps,
        keep_case,
        skip,
        header_rows,
        column_gaps,
        century_start,
    )


def _gap_marks(texts: list[str]) -> tuple[list[str], dict[str, list[str]]]:
    """Those for all columns, and those for one. A mark such as <=0 names no column."""
    for_all = []
    by_column = dict[str, list[str]]()
    for text in texts:
        name, _, mark = text.partition("=")
        if mark and any(map(str.isalnum, name)):
            by_column.setdefault(name.strip(), []).append(mark.strip())
        else:
            for_all.append(text.strip())
    return for_all, by_column


def flags_of(reading: "ReadOptions") -> list[str]:
    """The flags that read a file in this way."""
    settings = ("sep", "encoding", "sheet", "decimal", "skip", "header_rows", "century_start")
    pairs = [(f"--{name.replace('_', '-')}", getattr(reading, name)) for name in settings]
    for name, kind in (reading.kinds or {}).items():
        pairs.append(
            ("--kind", f"{name}={kind}") if isinstance(kind, str) else ("--ordered", f"{name}={','.join(kind)}")
        )
    lists = {
        "--gap": [*reading.gaps, *(f"{name}={mark}" for name, marks in reading.column_gaps.items() for mark in marks)],
        "--columns": reading.columns,
        "--ignore": reading.ignore,
        "--compare": [reading.labels],
    }
    pairs += [(flag, value) for flag, values in lists.items() for value in values]
    switches = {("--no-header", "--header"): reading.header, ("--month-first", "--day-first"): reading.day_first}
    words = [word for flag, value in pairs if value is not None for word in (flag, str(value))]
    if reading.keep_case:
        words.append("--keep-case")
    return words + [flags[is_on] for flags, is_on in switches.items() if is_on is not None]


def reads_a_file(*, kinds: bool = True) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Give a command the flags for reading a table. It gets them as one argument, `reading`."""
    flags = dict(signature(_reading_options).parameters)
    if not kinds:
        del flags["categorical"], flags["ordered"], flags["kind"]

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        @wraps(command)
        def run(**arguments: Any) -> None:
            reading = _reading_options(**{name: arguments.pop(name) for name in flags})
            command(**arguments, reading=reading)

        others = [each for each in signature(command).parameters.values() if each.name != "reading"]
        parameters = [each.replace(kind=each.KEYWORD_ONLY) for each in (*others, *flags.values())]
        vars(run)["__signature__"] = signature(command).replace(parameters=parameters)
        run.__annotations__ = {each.name: each.annotation for each in parameters}
        return run

    return decorate


def with_columns_chosen(reading: "ReadOptions", columns: list[str] | None, ignore: list[str] | None) -> "ReadOptions":
    """For a command whose methods take the columns as features."""
    if columns and ignore:
        raise InputError("Pass --columns or --ignore, not both.")
    return reading._replace(columns=columns or (), ignore=ignore or (), as_indicators=True)


def pair(flag: str, text: str, form: str, last: bool = False) -> tuple[str, str]:
    name, equals, value = text.rpartition("=") if last else text.partition("=")
    if not (name and equals):
        raise InputError(f'{flag} takes {form}, not "{text}".')
    return name.strip(), value.strip()


def prepare_kernels(threads: int | None) -> None:
    from covey.engine import kernel, settings

    kernel.always_announce = True
    settings.config(n_threads=threads)


def will_stream(file: str, stream: bool | None) -> bool:
    from covey.io.formats.dispatch import is_too_large

    if stream is None and (stream := is_too_large(file)):
        cause = "is a folder" if Path(file).is_dir() else "would not fit in memory"
        notify(f"{file} {cause}, so it is read a part at a time, as with --stream.")
    return bool(stream)


def refuse_overwriting(outputs: list[Path], *inputs: str | Path) -> None:
    for output in outputs:
        for source in map(Path, inputs):
            if output.exists() and source.exists() and output.samefile(source):
                raise InputError(f"Writing {output} would overwrite the input. Pass another --out.")
            if source.is_dir() and output.resolve().is_relative_to(source.resolve()):
                raise InputError(
                    f"Writing {output} would add to the input, which is the folder {source}. Pass another --out."
                )


def output_paths(folder: Path, names: Mapping[str, str], *inputs: str) -> dict[str, Path]:
    if folder.exists() and not folder.is_dir():
        raise InputError(f"--out names a folder, but {folder} is a file.")
    paths = {role: folder / name for role, name in names.items()}
    refuse_overwriting(list(paths.values()), *inputs)
    return paths


def parsed_settings(texts: list[str] | None) -> dict[str, Any]:
    return dict(map(_setting, texts or ()))


def _setting(text: str) -> tuple[str, Any]:
    """A value is a Python literal if it reads as one, and otherwise text."""
    name, value = pair("--set", text, "OPTION=VALUE")
    words = {"true": True, "false": False, "none": None, "inf": float("inf")}
    try:
        return name.replace("-", "_"), words[value.lower()] if value.lower() in words else ast.literal_eval(value)
    except (ValueError, SyntaxError, TypeError):
        return name.replace("-", "_"), value
