import _thread
import multiprocessing
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextvars import Context

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from threadpoolctl import threadpool_info, threadpool_limits

import covey
from covey.engine import blocks, progress
from covey.engine.blocks import split, summarise
from covey.engine.errors import Notice, collect_notices, notify
from covey.engine.files import atomic_write
from covey.engine.settings import thread_count


@given(st.integers(1, 10**7), st.integers(1, 10**6), st.sampled_from([1, 16, 256]))
def test_blocks_cover_every_row_once(n_rows, work, multiple):
    blocks = split(n_rows, work, multiple)
    assert [block.start for block in blocks] == [0, *(block.stop for block in blocks[:-1])]
    assert blocks[-1].stop == n_rows
    assert all(block.start % multiple == 0 and block.start < block.stop for block in blocks)


@pytest.mark.parametrize("threads", [1, 2, 5])
def test_summaries_merge_in_block_order_however_they_finish(threads):
    def late_first(block):
        time.sleep(0.002 * (8 - block))
        return [block]

    with covey.config(n_threads=threads):
        assert summarise(late_first, range(8)) == list(range(8))


def test_blocks_run_at_the_same_time():
    meeting = threading.Barrier(3, timeout=60)
    with covey.config(n_threads=3):
        assert summarise(lambda _: {meeting.wait()}, range(3), set.union) == {0, 1, 2}


def test_an_error_on_another_thread_reaches_the_caller():
    meeting = threading.Barrier(2, timeout=60)

    def task(_):
        meeting.wait()
        return 1 / (threading.current_thread() is caller)

    caller = threading.current_thread()
    with covey.config(n_threads=2), pytest.raises(ZeroDivisionError):
        summarise(task, range(2))


def test_notices_are_held_for_a_runs_helpers_and_for_no_other_thread():
    both = threading.Barrier(2, timeout=30)

    def task(block):
        both.wait()
        notify(f"block {block}")
        return block

    with covey.config(n_threads=2), collect_notices() as held, ThreadPoolExecutor(1) as stranger:
        summarise(task, [1, 2])
        with pytest.warns(Notice, match="elsewhere"):
            stranger.submit(Context().run, notify, "elsewhere").result()
    assert sorted(message for message, _ in held) == ["block 1", "block 2"]


def nested_sum(_=None):
    with covey.config(n_threads=2):
        return summarise(lambda outer: summarise(lambda inner: outer * inner, range(10)), range(10))


def test_nested_and_concurrent_runs():
    with covey.config(n_threads=2), ThreadPoolExecutor(6) as pool:
        assert set(pool.map(nested_sum, range(12))) == {45 * 45}


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_forked_child_gets_threads_of_its_own():
    def child():
        meeting = threading.Barrier(2, timeout=30)
        with covey.config(n_threads=2):
            sys.exit(summarise(lambda _: meeting.wait(), range(2)) + 6)

    nested_sum()
    process = multiprocessing.get_context("fork").Process(target=child)
    process.start()
    process.join(60)
    assert process.exitcode == 7


def test_blas_has_one_thread_inside_and_its_own_number_after(monkeypatch):
    # An earlier test's traceback may still hold an unfinished run on the shared pool.
    monkeypatch.setattr(blocks, "_shared", blocks._SharedPool())

    def blas_threads(_=None):
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    np.ones((2, 2)) @ np.ones((2, 2))
    with threadpool_limits(2, "blas"):
        before = blas_threads()
        assert summarise(blas_threads, range(4), set.union) == {1}
        assert blas_threads() == before


@pytest.mark.processes
def test_ctrl_c_stops_a_fit_that_would_take_hours():
    code = """if True:
        import numpy as np
        from covey.cluster import KMeans
        X = np.random.default_rng(0).normal(size=(300_000, 8))
        KMeans(50, n_init=1, max_iter=2).fit(X)
        try:
            print("fitting", flush=True)
            KMeans(50, n_init=10**7).fit(X)
        except KeyboardInterrupt:
            print(len(set(KMeans(2, n_init=1).fit_predict(X[:70_000]))))
    """
    with subprocess.Popen([sys.executable, "-W", "ignore", "-c", code], stdout=subprocess.PIPE, text=True) as child:
        try:
            assert child.stdout.readline() == "fitting\n"
            time.sleep(0.5)
            child.send_signal(signal.SIGINT)
            assert child.communicate(timeout=120)[0] == "2\n"
        finally:
            child.kill()


def test_config_holds_until_the_block_ends():
    before = thread_count()
    with covey.config(n_threads=7):
        assert thread_count() == 7
    assert thread_count() == before


@pytest.mark.parametrize("bad", [{"n_threads": 0}, {"n_threads": 1.5}, {"progress": "yes"}])
def test_config_refuses_nonsense(bad):
    with pytest.raises(covey.InputError, match=next(iter(bad))):
        covey.config(**bad)


@pytest.mark.parametrize("wanted", [True, False, "auto"])
def test_a_bar_shows_on_standard_error_only_when_wanted(wanted, monkeypatch, capsys):
    monkeypatch.setattr(progress, "PATIENCE_SECONDS", 0)
    with covey.config(progress=wanted):
        assert list(progress.track(range(5), "Counting", 5)) == [0, 1, 2, 3, 4]
    printed = capsys.readouterr()
    assert (printed.out, "Counting" in printed.err) == ("", wanted is True)


def test_files_are_replaced_together_or_not_at_all(tmp_path):
    paths = [tmp_path / "a", tmp_path / "b"]
    paths[0].write_text("old")
    with pytest.raises(ZeroDivisionError), atomic_write(*paths) as drafts:
        drafts[0].write_text("new")
        drafts[1].write_text(str(1 / 0))
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"a": "old"}
    with atomic_write(*paths) as drafts:
        for draft in drafts:
            draft.write_text("new")
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"a": "new", "b": "new"}


def test_ctrl_c_while_a_kernel_hands_back_arrays_is_still_ctrl_c():
    from covey.columns.labels import sort_by_group

    codes = np.zeros(30_000_000, np.int32)
    sort_by_group(codes[:5], 1)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            # Python drops an interrupt that lands in a finaliser, so there are several.
            for _ in range(20):
                (timer := threading.Timer(0.01, _thread.interrupt_main)).start()
                sort_by_group(codes, 1)
                timer.join()
    finally:
        signal.signal(signal.SIGINT, before)
