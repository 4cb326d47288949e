"""Makes the disk seem slower to a contestant, with no privilege.

A thread adds up the bytes that the contestant's processes read from the disk and write to it, and
stops those processes whenever they are ahead of the rate. Computing therefore overlaps with the
transfers, as it does under a perfect read-ahead.
"""

import contextlib
import os
import re
import signal
import threading
import time
from collections.abc import Callable, Iterator

from bench.race.memory.watcher import GONE, session

TRANSFERRED = re.compile(rb"^(?:read|write)_bytes: (\d+)", re.MULTILINE)
LOOK_SECONDS = 0.005
FIND_PROCESSES_SECONDS = 0.5
# An idle disk saves up no more than this, which is about what a read-ahead holds.
CREDIT_SECONDS = 0.05


class _Throttle:
    def __init__(self, leader: int, rate: float) -> None:
        self._leader, self._rate = leader, rate
        self._processes, self._found_at = list(session(leader)), time.monotonic()
        self.has_ended = threading.Event()
        self.held_seconds = 0.0

    def _transferred(self) -> int:
        """A process's counts include those of the children that it has waited for."""
        if time.monotonic() - self._found_at > FIND_PROCESSES_SECONDS:
            self._processes, self._found_at = list(session(self._leader)), time.monotonic()
        total = 0
        for process in self._processes:
            with contextlib.suppress(*GONE):
                total += sum(map(int, TRANSFERRED.findall((process / "io").read_bytes())))
        return total

    def _signal(self, number: int) -> None:
        for process in self._processes:
            with contextlib.suppress(*GONE):
                if os.getsid(int(process.name)) == self._leader:
                    os.kill(int(process.name), number)

    def run(self) -> None:
        counted, busy_until = 0, time.monotonic()
        while not self.has_ended.wait(LOOK_SECONDS):
            total, now = max(counted, self._transferred()), time.monotonic()
            busy_until = max(busy_until, now - CREDIT_SECONDS) + (total - counted) / self._rate
            counted = total
            if busy_until > now:
                self._signal(signal.SIGSTOP)
                self.has_ended.wait(busy_until - now)
                self._signal(signal.SIGCONT)
                self.held_seconds += time.monotonic() - now


@contextlib.contextmanager
def throttled(leader: int, rate: float) -> Iterator[Callable[[], float]]:
    """Holds the session of `leader` to `rate` bytes per second. A rate of 0 is no limit.

    The function that is yielded returns the seconds for which the session has been stopped.
    """
    if not rate:
        yield lambda: 0.0
        return
    throttle = _Throttle(leader, rate)
    thread = threading.Thread(target=throttle.run)
    thread.start()
    try:
        yield lambda: throttle.held_seconds
    finally:
        throttle.has_ended.set()
        thread.join()
