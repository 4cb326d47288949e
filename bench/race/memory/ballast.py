"""Caps DRAM without privileges, by a ballast: a process that occupies all other free memory."""

import contextlib
import ctypes
import mmap
import multiprocessing
import signal
from multiprocessing.connection import Connection
from pathlib import Path

from bench.race import BenchError, machine
from bench.race.sizes import GIB, MIB, shown

# The least memory that a ballast leaves. With less, the machine itself is at risk.
LEAST_LEFT = 3 * GIB
STEP = 64 * MIB
MCL_CURRENT = 1


def _hold(left: int, line: Connection, other_end: Connection) -> None:
    other_end.close()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # The kernel kills this process before any other.
    Path("/proc/self/oom_score_adj").write_text("1000")
    held = []
    while machine.memory("MemAvailable") - STEP >= left and not line.poll():
        piece = mmap.mmap(-1, STEP, mmap.MAP_PRIVATE)
        with contextlib.suppress(OSError):
            piece.madvise(mmap.MADV_HUGEPAGE)
        piece[:: mmap.PAGESIZE] = b"\1" * (STEP // mmap.PAGESIZE)
        held.append(piece)
    # Locks the memory against swap. That needs a privilege, and the probe shows whether the cap
    # holds without.
    ctypes.CDLL(None).mlockall(MCL_CURRENT)
    with contextlib.suppress(EOFError, OSError):
        line.send(len(held) * STEP)
        line.recv()


class Ballast:
    """A cap by a process that holds memory. It ends with this process, however that ends."""

    name = "ballast"

    def __init__(self, dram: int) -> None:
        self.dram = dram
        self._running: tuple[multiprocessing.process.BaseProcess, Connection] | None = None

    def announcement(self) -> str:
        held = machine.memory("MemAvailable") - self.dram
        return (
            f"A ballast process will hold about {shown(held)} of memory, "
            f"and leave {shown(self.dram)} to the benchmark and all else that starts."
        )

    def hold(self) -> None:
        if self._running:
            return
        line, its_end = multiprocessing.Pipe()
        forked = multiprocessing.get_context("fork")
        process = forked.Process(target=_hold, args=(self.dram, its_end, line), daemon=True)
        process.start()
        its_end.close()
        self._running = process, line
        with contextlib.suppress(EOFError):
            line.recv()
        self.check()

    def join(self) -> None:
        """Does nothing, since the ballast covers every process."""

    def check(self) -> None:
        if self._running and self._running[1].poll():
            raise BenchError("the ballast was killed; stop other programs, and run this again")

    def release(self) -> None:
        if self._running:
            (process, line), self._running = self._running, None
            line.close()
            process.join()
