"""What a fitted view does to a table, in words."""

from collections.abc import Iterator

from covey.discover.views.fitting import ViewSpec
from covey.discover.views.view import View
from covey.engine.errors import counted, quoted

_OF_NUMBERS = {
    "none": "Numbers kept their units.",
    "range": "Numbers were scaled to the same range.",
    "robust": "Numbers were scaled to the same interquartile range.",
}


def view_sentences(view: View) -> Iterator[str]:
    name = ViewSpec.parse(view.method).name
    coordinates = view._coordinates
    columns = view._schema.used
    numbers = coordinates.numbers
    logged = [columns[at].name for at in numbers.positions[numbers.knees > 0]]
    if logged := [column for column in logged if column not in view.set_aside_]:
        verb = "was skewed, so it was" if len(logged) == 1 else "were skewed, so they were"
        yield f"{quoted(logged)} {verb} put on a log scale."
    if len(numbers.positions) and name != "cosine":
        yield _OF_NUMBERS.get(name, "Numbers were standardised.")
    if coordinates.factors[len(numbers.positions) :].any():
        yield "Each level of a category became a column of 0 and 1."
    if name == "weighted":
        yield "Columns counted for more where they go with others, or fall into clumps of their own."
    if name.endswith("whiten"):
        yield "Columns that move together counted as one, so that overall size does not decide."
    elif coordinates.axes is not None:
        yield f"The table was reduced to its {counted(coordinates.width, 'leading principal component')}."
    if name == "cosine":
        yield "Rows were compared by their pattern and not their size (cosine)."
