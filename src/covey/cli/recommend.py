"""`covey recommend`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from covey.cli import options
from covey.cli.patterns import BasketLayout
from covey.engine.errors import InputError

if TYPE_CHECKING:
    from covey.io.options import ReadOptions


@options.reads_a_file()
def recommend(
    file: options.File,
    user: Annotated[list[str] | None, Option(metavar="NAME", help="Whom to recommend for. [default: all]")] = None,
    like: Annotated[list[str] | None, Option(metavar="ITEM", help="An item that a new user likes.")] = None,
    word: Annotated[
        list[str] | None, Option(metavar="WORD=WEIGHT", help="Of a profile, to recommend by content.")
    ] = None,
    n: Annotated[int, Option("-n", metavar="N", min=1, help="How many items for each user.")] = 10,
    method: Annotated[
        str | None, Option(metavar="NAME", help="neighbors for ratings, basket for purchases, or content for texts.")
    ] = None,
    user_column: options.ColumnName = None,
    item_column: options.ColumnName = None,
    rating_column: options.ColumnName = None,
    layout: BasketLayout = "auto",
    settings: options.Settings = None,
    seed: options.Seed = 0,
    top: options.Top = 20,
    out: options.Folder = Path("covey-out"),
    as_json: options.AsJson = False,
    keep_formulas: options.KeepFormulas = False,
    threads: options.Threads = None,
    *,
    reading: "ReadOptions",
) -> None:
    """Recommend items, from ratings, purchases or descriptions.

    Writes DIR/recommendations.csv, DIR/report.html and DIR/model.covey.
    """
    method = method or ("content" if word else None)
    if word and (like or method != "content"):
        raise InputError("--word is for --method content, and goes without --like.")
    options.prepare_kernels(threads)

    from covey.cli.output.listings import publish
    from covey.io.baskets import baskets_or_table, table_layout
    from covey.workflows.patterns import list_recommendations

    columns = {"user": user_column, "item": item_column, "rating": rating_column}
    is_table = method in ("neighbors", "content") or any(columns.values())
    data = baskets_or_table(file, "table" if is_table and layout == "auto" else layout, reading)
    profile = dict(options.pair("--word", entry, "WORD=WEIGHT") for entry in word or ())
    listing = list_recommendations(
        data,
        method,
        options.parsed_settings(settings),
        columns,
        user or [],
        like or profile,
        n,
        seed,
        table_layout(layout),
    )
    publish(listing, file, out, top, as_json, keep_formulas)
