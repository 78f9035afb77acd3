import numpy as np
import pytest
from numpy.testing import assert_allclose

from covey.cluster import WaveCluster
from covey.cluster.grid.wavecluster import WAVELETS, halved

pytestmark = pytest.mark.filterwarnings("ignore:.* found only")


@pytest.mark.parametrize("name", WAVELETS)
def test_the_sparse_transform_is_a_convolution_of_a_wavelet_filter(name):
    (taps, first), signal = WAVELETS[name], np.random.default_rng(0).poisson(1, 30).astype(float)
    cells, values = halved(np.flatnonzero(signal)[:, None] + 10, signal[signal > 0], 0, taps, first)
    padded = np.pad(signal, 10)
    assert_allclose(values, [padded[2 * j + first :][: len(taps)] @ taps for j in cells[:, 0]])
    assert_allclose([taps[::2].sum(), taps[1::2].sum(), values.sum()], [1, 1, signal.sum()])


def test_coarser_levels_join_what_finer_ones_part():
    X = np.random.default_rng(0).uniform(0, 1, (6000, 2)) + np.repeat([[0, 0], [1.3, 0], [7, 7]], 2000, axis=0)
    assert [len(set(labels) - {-1}) for labels in WaveCluster(128, wavelet="haar").fit(X).labels_by_level_] == [3, 3, 2]
