"""`covey rules` and `covey sequences`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from covey.cli import options
from covey.engine.errors import InputError

if TYPE_CHECKING:
    from covey.io.options import ReadOptions

Support = Annotated[str | None, Option(metavar="COUNT|SHARE", help="Such as 20, 0.01 or 1%. [default: chosen]")]
BasketLayout = Annotated[
    str, Option(metavar="HOW", help="lines or table; or of a table, long, padded, quantities or values.")
]
Length = Annotated[int | None, Option(metavar="N", min=1, help="The most items in a pattern.")]
Budget = Annotated[int, Option(metavar="N", min=1, help="Refuse a search that finds more.")]
Items = Annotated[list[str] | None, Option(metavar="ITEM", help="Keep the rules with this item on that side.")]


@options.reads_a_file()
def rules(
    file: options.File,
    min_support: Support = None,
    min_confidence: Annotated[float, Option(metavar="SHARE", min=0, max=1, help="How often a rule must hold.")] = 0.5,
    min_lift: Annotated[float, Option(metavar="X", min=0, help="How much likelier it must make its consequent.")] = 0,
    max_length: Length = None,
    max_consequent: Annotated[int, Option(metavar="N", min=1, help="The most items on the right.")] = 1,
    antecedent: Items = None,
    consequent: Items = None,
    drop_redundant: Annotated[bool, Option("--drop-redundant", help="Drop rules that a shorter one matches.")] = False,
    itemsets: Annotated[str, Option(metavar="KIND", help="With closed or maximal, list those and no rules.")] = "all",
    algorithm: Annotated[str | None, Option(metavar="NAME", help="eclat or apriori.")] = None,
    steps: Annotated[bool, Option("--steps", help="Print Apriori's candidates, level by level.")] = False,
    basket: options.ColumnName = None,
    item: options.ColumnName = None,
    layout: BasketLayout = "auto",
    ignore: options.Ignore = None,
    stream: options.Stream = None,
    max_results: Budget = 2_000_000,
    top: options.Top = 20,
    out: options.Folder = Path("covey-out"),
    as_json: options.AsJson = False,
    keep_formulas: options.KeepFormulas = False,
    threads: options.Threads = None,
    *,
    reading: "ReadOptions",
) -> None:
    """Find what is bought together.

    Writes DIR/rules.csv, DIR/itemsets.csv and DIR/report.html.
    """
    options.prepare_kernels(threads)

    from covey.cli.output.listings import publish
    from covey.io.baskets import baskets_or_table, stream_baskets, table_layout
    from covey.workflows.patterns import list_rules

    read = stream_baskets if options.will_stream(file, stream) else baskets_or_table
    is_table = layout == "auto" and (basket or item or ignore)
    data = read(file, "table" if is_table else layout, reading._replace(ignore=ignore or ()))
    algorithm = algorithm or ("apriori" if steps else "eclat")
    mining = {
        "algorithm": algorithm,
        "record_steps": steps,
        "basket": basket,
        "item": item,
        "layout": table_layout(layout),
    }
    limits = {"max_length": max_length, "max_results": max_results}
    filters = {"min_confidence": min_confidence, "min_lift": min_lift, "max_consequent": max_consequent}
    sides = {"antecedent_has": antecedent, "consequent_has": consequent, "drop_redundant": drop_redundant}
    listing = list_rules(data, _support(min_support), itemsets, {**mining, **limits}, {**filters, **sides})
    publish(listing, file, out, top, as_json, keep_formulas)


@options.reads_a_file()
def sequences(
    file: options.File,
    min_support: Support = None,
    maximal: Annotated[bool, Option("--maximal", help="Only the patterns that lie inside no other.")] = False,
    min_length: Annotated[int, Option(metavar="N", min=1, help="The fewest items in a pattern.")] = 1,
    max_length: Length = None,
    min_gap: Annotated[float | None, Option(metavar="TIME", help="The least from one event to the next.")] = None,
    max_gap: Annotated[float | None, Option(metavar="TIME", help="The most. Dates are in days.")] = None,
    algorithm: Annotated[str, Option(metavar="NAME", help="Or aprioriall, apriorisome or dynamicsome.")] = "prefixspan",
    customer: options.ColumnName = None,
    time: options.ColumnName = None,
    item: options.ColumnName = None,
    layout: options.Layout = "auto",
    max_results: Budget = 2_000_000,
    top: options.Top = 20,
    out: options.Folder = Path("covey-out"),
    as_json: options.AsJson = False,
    keep_formulas: options.KeepFormulas = False,
    threads: options.Threads = None,
    *,
    reading: "ReadOptions",
) -> None:
    """Find what often follows what.

    Writes DIR/sequences.csv and DIR/report.html.
    """
    options.prepare_kernels(threads)

    from covey.cli.output.listings import publish
    from covey.io.baskets import sequences_or_table
    from covey.workflows.patterns import list_sequences

    data = sequences_or_table(file, "table" if customer or time or item else layout, reading)
    columns = {"customer": customer, "time": time, "item": item}
    mining = {"algorithm": algorithm, "kind": "maximal" if maximal else None, "max_results": max_results}
    limits = {"min_length": min_length, "max_length": max_length, "min_gap": min_gap, "max_gap": max_gap}
    listing = list_sequences(data, _support(min_support), {**columns, **mining, **limits})
    publish(listing, file, out, top, as_json, keep_formulas)


def _support(text: str | None) -> float | None:
    if text is None:
        return None
    try:
        if text.endswith("%"):
            return float(f"{text[:-1]}e-2")
        return int(text) if text.isdecimal() else float(text)
    except ValueError:
        raise InputError(
            f'--min-support takes a count such as 20, or a share such as 0.01 or 1%, not "{text}".'
        ) from None
