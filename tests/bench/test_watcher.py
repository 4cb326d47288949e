"""The cap of `teracache bench` that needs no ballast, on a small process of its own."""

import contextlib
import math
import os
import subprocess
import sys
import time
from pathlib import Path

import pytest

from bench.race.memory import page_cache
from bench.race.memory.watcher import Watcher
from bench.race.running.throttle import throttled
from bench.race.sizes import GIB, MIB
from tests.processes import COUNTS_CACHED_PAGES, counting_pages

pytestmark = COUNTS_CACHED_PAGES

FILE = 32 * MIB


def written(path, order):
    with path.open("wb") as file:
        file.write(b"x" * FILE)
        os.fsync(file)
    os.utime(path, (order, order))
    return path


@pytest.fixture
def files(work):
    """In the order of their writing, which is not that of their names."""
    (work / "0a").mkdir()
    return [written(work / "0a" / name, order) for order, name in enumerate("cabd", 1)]


@contextlib.contextmanager
def contestant(work, code=""):
    command = [sys.executable, "-IS", "-c", f"import os, tempfile\n{code}\nprint(flush=1); input()"]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(command, cwd=work, start_new_session=True, **pipes) as process:
        assert process.stdout.readline()
        yield process.pid
        process.communicate(b"\n")


def cached(files):
    return [page_cache.resident_bytes(it) / FILE for it in files]


def trimmed(pid, work, limit, inputs=()):
    watcher = Watcher(pid, work, inputs, limit)
    watcher.look()
    return watcher


def peak(pid, work):
    return trimmed(pid, work, math.inf).peak


def test_the_files_written_first_are_kept_and_the_rest_is_dropped(work, files):
    os.mkfifo(work / "pipe")
    with contestant(work, f"held = b'x' * {2 * FILE}") as pid, counting_pages():
        before = peak(pid, work)
        assert 6 * FILE < before < 6.5 * FILE and cached(files) == [1, 1, 1, 1]
        limit = before - 2.5 * FILE
        assert trimmed(pid, work, limit).peak == before
        assert cached(files) == [1, pytest.approx(0.5, abs=0.07), 0, 0]
        assert peak(pid, work) == pytest.approx(limit, abs=2 * MIB)


def test_open_files_are_left_alone_and_counted(work, files):
    with contestant(work, "reading = open('0a/d')") as pid, counting_pages():
        trimmed(pid, work, peak(pid, work) - 2 * FILE)
        assert cached(files) == [1, 0, 0, 1]


def test_a_sparse_file_without_a_name_is_counted(work, files):
    code = f"""
cache = tempfile.TemporaryFile(dir='.')
cache.truncate({1024 * GIB})
for at in (0, {512 * GIB + 40 * MIB}): os.pwrite(cache.fileno(), b'x' * {FILE}, at)
"""
    with contestant(work, code) as pid, counting_pages():
        before = peak(pid, work)
        assert 6 * FILE < before < 6.5 * FILE
        trimmed(pid, work, before - 3 * FILE)
        assert cached(files) == [1, 0, 0, 0]


def test_child_processes_count_and_strangers_do_not(work):
    code = f"""
ready, done = os.pipe(), os.pipe()
if not os.fork():
    os.setpgid(0, 0); os.close(done[1])
    held = b'x' * {2 * FILE}
    os.write(ready[1], b'+'); os.read(done[0], 1); os._exit(0)
os.read(ready[0], 1)
"""
    with contestant(work, code) as pid, contestant(work, f"held = b'x' * {4 * FILE}"):
        assert 2 * FILE < peak(pid, work) < 3 * FILE


def test_only_its_own_files_and_its_inputs_are_dropped(work, files):
    (work / "real").mkdir()
    (scratch := work / "link").symlink_to("real")
    with contestant(work, "reading = open('real/own', 'w')") as pid, counting_pages():
        own = written(scratch / "own", 9)
        trimmed(pid, scratch, 0, files[:1])
        assert cached([own, *files]) == [1, 0, 1, 1, 1]


def test_the_cost_of_dropping_does_not_put_off_the_next_look(work, files, monkeypatch):
    clock = [0.0]
    monkeypatch.setattr(time, "thread_time", lambda: clock[0])
    monkeypatch.setattr(page_cache, "drop_from", lambda *_: clock.__setitem__(0, clock[0] + 1))
    with contestant(work) as pid:
        assert Watcher(pid, work, (), 0).look() <= 0.04 and clock == [len(files)]


def test_a_contestant_that_has_ended_takes_nothing(work):
    with contestant(work) as pid:
        watcher = trimmed(pid, work / "gone", 0)
    before = watcher.peak
    watcher.trim()
    watcher.measure()
    assert watcher.peak == before > 0 == peak(pid, work)


def test_shared_memory_counts_once_however_often_it_is_mapped(work):
    code = f"""
import mmap
frames = os.memfd_create('frames'); os.write(frames, b'x' * {2 * FILE})
views = [mmap.mmap(frames, 0, flags=mmap.MAP_SHARED | mmap.MAP_POPULATE) for _ in range(2)]
"""
    with contestant(work, code) as pid, counting_pages():
        assert 2 * FILE < peak(pid, work) < 3 * FILE


def test_a_throttle_stops_a_process_that_is_ahead_of_the_rate_and_lets_it_go(work):
    """At one byte per second, the process stays stopped for as long as the throttle lasts."""
    with contestant(work, f"open('file', 'wb').write(b'x' * {FILE})") as pid:

        def becomes(is_stopped):
            status = Path(f"/proc/{pid}/status")
            states = ("T (stopped)" in status.read_text() for _ in range(3000))
            return any(it == is_stopped or time.sleep(0.01) for it in states)

        with throttled(pid, 1) as held:
            assert becomes(True)
            time.sleep(0.1)
        assert becomes(False) and held() >= 0.1
