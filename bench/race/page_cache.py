"""Keeps a rival's page cache to what its DRAM leaves, where no cap does that.

It drops only pages of the benchmark's own files, on a thread that serves one run of `Tpch.scala`.
"""

import contextlib
import ctypes
import mmap
import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from bench.race.sizes import MIB

# What TeraCache too sets aside for the JVM's code and jars: `OTHER_PAGES` in policy/src/budget.rs.
OTHER_PAGES = 48 * MIB


def resident(path: Path) -> list[int]:
    """The offsets of a file's pages that are in memory."""
    if not (size := path.stat().st_size):
        return []
    offsets = range(0, size, mmap.PAGESIZE)
    states = ctypes.create_string_buffer(len(offsets))
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_COPY) as mapped:
        start = ctypes.c_void_p(ctypes.addressof(ctypes.c_char.from_buffer(mapped)))
        if ctypes.CDLL(None, use_errno=True).mincore(start, ctypes.c_size_t(size), states):
            raise OSError(ctypes.get_errno(), f"cannot see which pages of {path} are in memory")
    return [offset for offset, state in zip(offsets, states.raw, strict=True) if state & 1]


def trim(files: Iterable[Path], room: int) -> None:
    """Keeps `room` bytes of the pages that are in memory, from the file written first on."""
    left = max(0, room) // mmap.PAGESIZE
    for path in sorted(files, key=lambda it: (it.stat().st_mtime_ns, it)):
        pages = resident(path)
        if len(pages) > left:
            with path.open("rb") as file:
                # The kernel drops only clean pages.
                os.fdatasync(file)
                os.posix_fadvise(file.fileno(), pages[left], 0, os.POSIX_FADV_DONTNEED)
        left = max(0, left - len(pages))


def before_pass(files: list[Path], room: int, is_warm_up: bool) -> None:
    """A warm-up starts with no pages, so that those of other queries do not keep its own out."""
    if sum(path.stat().st_size for path in files) > room:
        trim(files, 0 if is_warm_up else room)


@contextlib.contextmanager
def kept(pipes: Path, dram: int, files: Callable[[], list[Path]]) -> Iterator[None]:
    """Before each pass, the JVM writes the pass's number and its own bytes, and awaits a reply."""

    def serve() -> None:
        try:
            while request := ask.readline().split():
                number, own = map(int, request)
                before_pass(files(), dram - own - OTHER_PAGES, number == 0)
                done.write(b"+")
        finally:
            # After an error, this ends a JVM that would wait for ever.
            done.write(b"-")

    for name in ("ask", "done"):
        os.mkfifo(pipes / name)
    with (
        (pipes / "ask").open("r+b", 0) as ask,
        (pipes / "done").open("r+b", 0) as done,
        ThreadPoolExecutor(1) as thread,
    ):
        served = thread.submit(serve)
        try:
            yield
        finally:
            ask.write(b"\n")
        served.result()
