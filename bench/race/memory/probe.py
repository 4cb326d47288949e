"""Checks that a DRAM cap holds by counting disk reads, and measures the disk's throughput."""

import mmap
import multiprocessing
import os
import resource
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from bench.race import BenchError
from bench.race.memory.caps import Cap, Watched
from bench.race.results import Probe
from bench.race.sizes import GIB, MIB, shown

PIECE = 16 * MIB
# The margin on the cap, since the kernel's figure for available memory is a little low.
TOLERANCE = 1.1
BLOCK = 512


def _bytes_read() -> int:
    return resource.getrusage(resource.RUSAGE_SELF).ru_inblock * BLOCK


def _measure(directory: Path, size: int) -> Probe:
    offsets, piece = range(0, size, PIECE), mmap.mmap(-1, PIECE)
    piece.write(os.urandom(PIECE))
    with tempfile.TemporaryFile(dir=directory) as opened:
        file = opened.fileno()
        for offset in offsets:
            os.pwrite(file, piece, offset)
        os.fsync(file)
        # Each piece is dropped once it is read, so that none pushes out another.
        os.posix_fadvise(file, 0, 0, os.POSIX_FADV_RANDOM)
        before = _bytes_read()
        for offset in offsets:
            os.preadv(file, [piece], offset)
            os.posix_fadvise(file, offset, PIECE, os.POSIX_FADV_DONTNEED)
        in_memory = len(offsets) * PIECE - (_bytes_read() - before)
        os.posix_fadvise(file, 0, 0, os.POSIX_FADV_NORMAL)
        began = time.monotonic()
        read = sum(os.preadv(file, [piece], offset) for offset in offsets[: 2 * GIB // PIECE])
        return Probe(max(0, in_memory), read / (time.monotonic() - began))


def verify(cap: Cap, directory: Path) -> Probe:
    """Writes a file larger than the cap, which is held, and reads it again."""
    if isinstance(cap, Watched):
        # A watcher is verified by each run's peak, so only the device's speed is of interest.
        return Probe(0, _measure(directory, min(cap.dram // 2, GIB)).bytes_per_second)
    with ProcessPoolExecutor(1, multiprocessing.get_context("fork"), cap.join) as capped:
        probe = capped.submit(_measure, directory, int(1.5 * cap.dram)).result()
    if probe.bytes_in_memory > TOLERANCE * cap.dram:
        raise BenchError(
            f"the {cap.name} does not hold: {shown(probe.bytes_in_memory)} of a file in "
            f"{directory} stayed in memory, under a cap of {shown(cap.dram)}; "
            "turn swap off, and give a --dir on a local disk"
        )
    return probe
