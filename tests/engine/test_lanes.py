import platform

import numpy as np
import pytest
from llvmlite import binding
from numba import njit
from numpy.testing import assert_allclose, assert_array_equal
from samples import ROOT, python

from covey.engine import lanes as v
from covey.engine.arrays import frozen
from covey.engine.elementary import arcsine, exp2, log2, power
from covey.engine.kernel import kernel
from covey.engine.tiles import fill_tile, new_tile
from covey.engine.vectors import REGISTER_BYTES, register_bytes

both_widths = pytest.mark.parametrize("dtype", [np.float32, np.float64])


@njit
def arithmetic(a, b, out):
    x, y, n = v.load(a, 0), v.load(b, 0), v.lane_count(a)
    one, zero = v.splat(1, a), v.splat(0, a)
    v.store(out, 0, (x + y) * x - y / x)
    v.store(out, n, v.square_root(v.multiply_add(x, x, abs(y))))
    v.store(out, 2 * n, v.if_less(x, y, one, zero))
    v.store(out, 3 * n, v.if_equal(x, y, one, zero))
    v.store(out, 4 * n, v.if_differs(x, y, one, zero))
    bits = v.less_bits(x, y)
    return v.sum_of(x), v.least_of(x), v.greatest_of(x), bits, v.lowest_bit(bits)


@both_widths
def test_lanes_agree_with_numpy(dtype):
    n = v.lanes_of(np.empty(0, dtype))
    a, b = np.random.default_rng(0).normal(size=(2, n)).astype(dtype)
    b[:3] = np.nan, a[1], a[2] + 1
    out = np.empty((5, n), dtype)
    total, least, greatest, bits, first = arithmetic(a, b, out)
    assert_allclose(out[:2], [(a + b) * a - b / a, np.sqrt(a * a + abs(b))], rtol=1e-5)
    assert_array_equal(out[2:], [a < b, a == b, (a < b) | (a > b)])
    assert (total, least, greatest) == (pytest.approx(a.sum(), abs=1e-4), a.min(), a.max())
    assert (bits, first) == (sum(1 << int(lane) for lane in np.flatnonzero(a < b)), 2)


@njit
def elementary(positive, unit, out):
    for at in range(0, len(unit), v.lane_count(unit)):
        x, u = v.load(positive, at), v.load(unit, at)
        v.store(out[0], at, log2(x))
        v.store(out[1], at, exp2((u - v.splat(0.5, u)) * v.splat(64, u)))
        v.store(out[2], at, power(u, 1.75))
        v.store(out[3], at, arcsine(u))


@both_widths
def test_elementary_functions_keep_nearly_every_digit(dtype):
    positive, unit = np.logspace(-30, 30, 4096).astype(dtype), np.linspace(0, 1, 4096).astype(dtype)
    elementary(positive, unit, out := np.empty((4, 4096), dtype))
    expected = [np.log2(positive), np.exp2((unit - 0.5) * 64), unit**1.75, np.arcsin(unit)]
    assert_allclose(out, expected, rtol=20 * np.finfo(dtype).eps)


@both_widths
def test_a_tile_is_the_picked_rows_on_their_side(dtype):
    rng = np.random.default_rng(0)
    for width in [*range(1, 20), 31, 32, 33, 70]:
        for n_rows in (1, 3, 200):
            rows = frozen(rng.normal(size=(n_rows, width)), dtype)
            tile = new_tile(rows, width)
            picks = rng.integers(max(n_rows - 9 * (width % 2), 1), size=3 + 2 * v.lanes_of(rows), dtype=np.int32)
            fill_tile(tile, rows, picks, 3)
            assert_array_equal(tile, rows[picks[3 : 3 + v.lanes_of(rows)]].T)
            assert tile.ctypes.data % 64 == 0


@kernel
def strict_sum(values):
    total = 0.0
    for value in values:
        total += value
    return total


@kernel(sums=True)
def loose_sum(values):
    total = 0.0
    for at in range(len(values)):
        total += values[at] if values[at] == values[at] else 0.0
    return total, strict_sum(values[1:])


def test_a_reordered_sum_still_sees_nan_and_its_callee_stays_strict():
    values = np.array([np.nan, 1e16, *[1.0] * 256])
    total, strict = loose_sum(values)
    assert (total, strict) == (pytest.approx(1e16), 1e16)


def test_register_widths():
    features = ["+avx,+avx2,+avx512f", "+avx,+avx2,-avx512f", "+neon,+fp-armv8", "+sse2"]
    assert [register_bytes(each) for each in features] == [64, 32, 16, 16]


@pytest.mark.processes
@pytest.mark.parametrize(("width", "cpu", "features"), [(32, "haswell", "+avx,+avx2,+fma"), (16, "x86-64", "+sse2")])
def test_narrower_registers_give_the_same_answers(width, cpu, features):
    if platform.machine() not in ("x86_64", "AMD64") or width >= REGISTER_BYTES:
        pytest.skip("The other tests already run at this width, or this processor cannot.")
    chosen = "numpy or side or digit or every_width"
    code = f"""if True:
        import sys, pytest
        from covey.engine.vectors import REGISTER_BYTES
        assert REGISTER_BYTES == {width}
        files = ["tests/engine/test_lanes.py", "tests/engine/test_widths.py"]
        sys.exit(pytest.main(["-q", "-p", "no:cacheprovider", *files, "-k", "{chosen}"]))
    """
    done = python(code, cwd=ROOT, check=False, NUMBA_CPU_NAME=cpu, NUMBA_CPU_FEATURES=features, NUMBA_BOUNDSCHECK=None)
    assert done.returncode == 0, done.stdout + done.stderr


def test_lanes_become_neon_instructions():
    """Only compiled, since the processor may not be an ARM."""
    binding.initialize_all_targets()
    binding.initialize_all_asmprinters()
    triple = "aarch64-unknown-linux-gnu"
    try:
        machine = binding.Target.from_triple(triple).create_target_machine(features="+neon")
    except RuntimeError:
        pytest.skip("This build of LLVM has no ARM target.")
    square = njit(
        lambda a: v.store(a, 0, v.multiply_add(v.load(a, 0), v.load(a, 0), v.splat(1, a))),
        no_cpython_wrapper=True,
        no_cfunc_wrapper=True,
        _nrt=False,
    )
    square.compile("(float32[::1],)")
    module = binding.parse_assembly(square.inspect_llvm(square.signatures[0]))
    module.triple, module.data_layout = triple, str(machine.target_data)
    assert machine.emit_assembly(module).count("fmla") == v.lanes_of(np.empty(0, np.float32)) // 4
