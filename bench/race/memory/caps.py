"""The methods of limiting a run's DRAM. Each limit includes the page cache."""

import os
import subprocess
from pathlib import Path
from typing import Protocol

from bench.race import BenchError, machine

# The files that hold the memory limit in cgroup v2, and in v1.
LIMIT_FILES = ["memory.max", "memory.limit_in_bytes"]


class Cap(Protocol):
    name: str
    dram: int

    def hold(self) -> None:
        """Sets the cap, before a capped run."""

    def join(self) -> None:
        """Puts the calling process under the cap."""

    def check(self) -> None:
        """Fails if the cap has gone since `hold`."""

    def release(self) -> None:
        """Lifts the cap, before an uncapped run and at the end."""


class NoCap:
    """No cap at all: each contestant is only sized for the DRAM."""

    name = "none"

    def __init__(self, dram: int) -> None:
        self.dram = dram

    def hold(self) -> None:
        pass

    def join(self) -> None:
        pass

    def check(self) -> None:
        pass

    def release(self) -> None:
        pass


class Watched(NoCap):
    """A cap by the `Watcher` of each run. Nothing holds between runs."""

    name = "watcher"


class Cgroup(NoCap):
    """A cgroup that the user has made. Its limit is read, never set."""

    name = "cgroup"

    def __init__(self, directory: Path) -> None:
        self._members = directory / "cgroup.procs"
        limits = [directory / name for name in LIMIT_FILES if (directory / name).is_file()]
        if not limits:
            raise BenchError(
                f"--cgroup {directory} has no {' or '.join(LIMIT_FILES)}; "
                "name the directory of a cgroup with the memory controller"
            )
        limit = limits[0].read_text().strip()
        if not limit.isdigit() or int(limit) >= machine.memory("MemTotal"):
            raise BenchError(f"{limits[0]} sets no limit; write the DRAM to compare at into it")
        try:
            subprocess.run(["true"], preexec_fn=self.join, check=True)
        except subprocess.SubprocessError:
            raise BenchError(
                f"cannot join {self._members}; that needs the right to write it, and the same "
                "file of the nearest cgroup above both it and this process"
            ) from None
        super().__init__(int(limit))

    def join(self) -> None:
        with self._members.open("a") as members:
            members.write(f"{os.getpid()}\n")
