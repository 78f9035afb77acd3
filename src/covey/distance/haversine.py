"""Places on a sphere, for the haversine metric: which column is the latitude, and the points that kernels measure."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from covey.columns.inputs import ArrayOrFrame
from covey.engine.arrays import Floats
from covey.engine.errors import InputError, quoted

EARTH_RADII = {"km": 6371.0088, "m": 6_371_008.8, "mi": 3958.7613}

_LATITUDE = re.compile(r"latitud|\blats?\b")
_LONGITUDE = re.compile(r"longitud|\b(lon|lng|long)s?\b")


def _words(name: str) -> str:
    """In lower case, with spaces between the words of pickupLat, GPSLat or lat_2."""
    return re.sub(r"[^a-zA-Z]+|(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", " ", name).lower()


def _axis_of(name: str) -> str | None:
    spellings = f"{_words(name)} {_words(name.lower())}"
    is_latitude = bool(_LATITUDE.search(spellings))
    if is_latitude == bool(_LONGITUDE.search(spellings)):
        return None
    return "latitude" if is_latitude else "longitude"


def is_longitude_first(names: Sequence[str]) -> bool:
    """One name is enough to tell. Where neither does, latitude comes first."""
    if len(names) != 2:
        raise InputError(
            f"Haversine takes two columns, latitude and longitude, not {len(names)}: {quoted(names)}. Pass just those."
        )
    first, second = map(_axis_of, names)
    if first and first == second:
        raise InputError(f"Haversine takes a latitude and a longitude, but {quoted(names)} are both named as {first}s.")
    if first or second:
        return first == "longitude" or second == "latitude"
    # Inside a word, as in "flat" or "salon", the letters count only if both names have them.
    return bool(re.search("lon|lng", names[0].lower())) and "lat" in names[1].lower()


def with_latitude_first(table: ArrayOrFrame) -> ArrayOrFrame:
    """For a table that is to be matched by position with one that has no names."""
    if not isinstance(table, pd.DataFrame) or table.shape[1] != 2:
        return table
    return table.iloc[:, ::-1] if is_longitude_first([str(name) for name in table.columns]) else table


def on_sphere(places: Floats, degrees: bool, latitude_name: str) -> Floats:
    """Unit vectors from latitudes and longitudes, in float64, since near points differ only in their last digits."""
    latitude, longitude = (np.radians(places, dtype=float) if degrees else places.astype(float)).T
    is_beyond_pole = np.abs(latitude) > np.pi / 2 * (1 + 1e-6)
    if is_beyond_pole.any():
        row = is_beyond_pole.argmax()
        if not degrees and abs(places[row, 0]) <= 90:
            way_out = "Angles are in radians unless you pass degrees=True or a unit."
        elif _axis_of(latitude_name):
            way_out = "Fix the cell, or check that the two columns are not swapped."
        else:
            way_out = 'Put latitude first, or name the columns "lat" and "lon".'
        raise InputError(f'Row {row}, column "{latitude_name}": {places[row, 0]:g} is no latitude. {way_out}')
    across = np.cos(latitude)
    return np.column_stack([across * np.cos(longitude), across * np.sin(longitude), np.sin(latitude)])
