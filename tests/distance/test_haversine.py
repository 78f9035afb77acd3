import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.metrics.pairwise import haversine_distances

import covey
from covey import InputError
from covey.cluster import KMedoids
from covey.distance import nearest, pairwise

# Latitude first. Read the other way round, these are still valid places, at other distances.
PLACES = np.array([[80.0, 0], [80, 40], [80, 44], [55, 0], [54, 1], [55, 2]])
KILOMETRES = 6371.0088 * haversine_distances(np.radians(PLACES))
IN_KM = {"metric": "haversine", "unit": "km"}
LONGITUDE_FIRST = pd.DataFrame(PLACES[:, ::-1], columns=["lon", "lat"])


def test_radians_and_degrees():
    places = np.random.default_rng(0).uniform([-90, -180], [90, 180], (80, 2))
    expected = haversine_distances(np.radians(places))
    assert_allclose(pairwise(np.radians(places), metric="haversine"), expected, atol=1e-12)
    assert_allclose(pairwise(places, metric="haversine", degrees=True, radius=6371), 6371 * expected, atol=1e-8)


@pytest.mark.parametrize(
    "names",
    [
        ["lat", "lon"],
        ["LATITUDE", "Longitude"],
        ["pickup_lat", "pickup_lng"],
        ["GPSLat", "GPSLong"],
        ["Lat (deg)", "Long (deg)"],
        ["decimallatitude", "decimallongitude"],
        ["startlat", "startlng"],
        ["salon_lat", "flat_lon"],
        ["lat2", "x"],
        ["y", "lon"],
    ],
    ids=" ".join,
)
def test_names_say_which_column_is_the_latitude(names):
    table = pd.DataFrame(PLACES, columns=names)
    assert_allclose(pairwise(table, **IN_KM), KILOMETRES, atol=1e-6)
    assert_allclose(pairwise(table[names[::-1]], **IN_KM), KILOMETRES, atol=1e-6)


def test_latitude_is_first_where_names_do_not_say():
    assert_allclose(pairwise(pd.DataFrame(PLACES, columns=["salon", "b"]), **IN_KM), KILOMETRES, atol=1e-6)


@pytest.mark.parametrize("fitted", [PLACES, LONGITUDE_FIRST], ids=["array", "frame"])
@pytest.mark.parametrize("order", [["lat", "lon"], ["lon", "lat"]], ids=" ".join)
def test_new_rows_go_by_name(fitted, order, tmp_path):
    new = LONGITUDE_FIRST[order]
    assert_allclose(pairwise(fitted, new, **IN_KM), KILOMETRES, atol=1e-6)
    assert_allclose(nearest(fitted, 6, queries=new, **IN_KM).distances, np.sort(KILOMETRES), atol=1e-6)
    covey.save(KMedoids(2, metric="haversine", metric_params={"unit": "km"}).fit(fitted), tmp_path / "model.covey")
    model = covey.load(tmp_path / "model.covey")
    assert_allclose(model.transform(new), KILOMETRES[:, model.medoid_indices_], atol=1e-6)


def test_a_model_from_before_names_counted_still_goes_by_position():
    model = KMedoids(2, metric="haversine", metric_params={"unit": "km"}).fit(LONGITUDE_FIRST)
    del model._metric.longitude_first
    by_position = 6371.0088 * haversine_distances(np.radians(LONGITUDE_FIRST))
    assert_allclose(model.transform(LONGITUDE_FIRST), by_position[:, model.medoid_indices_], atol=1e-6)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"lon": [35.7, 34.7], "lat": [139.7, 135.5]}, 'Row 0, column "lat": 139.7 is no latitude.*swapped'),
        ({"a": [35.7, 139.7], "b": [1, 2.5]}, 'Row 1, column "a": 139.7 is no latitude.*latitude first'),
        ({"lat1": [1.5, 2], "lat2": [3, 4.5]}, "both named as latitudes"),
        ({"lat": [1.5, 2], "lon": [3, 4.5], "depth": [5, 6.5]}, 'two columns.*"depth"'),
    ],
)
def test_what_cannot_be_a_place_is_refused(table, message):
    with pytest.raises(InputError, match=message):
        pairwise(pd.DataFrame(table), **IN_KM)


def test_degrees_near_the_equator_are_not_taken_for_radians_in_silence():
    with pytest.warns(UserWarning, match='"lon" reaches 103.9.*degrees=True'):
        pairwise(pd.DataFrame({"lat": [1.3, 1.4], "lon": [103.8, 103.9]}), metric="haversine")
