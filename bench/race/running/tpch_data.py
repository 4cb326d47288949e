"""TPC-H's tables as Parquet files, generated once for each scale."""

import fcntl
import os
import shutil
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path

from bench.race import BenchError

GENERATOR, RELEASE = "tpchgen-cli", "4.0.0"
PREFIX = "tpch-scale-"
TABLES = ["lineitem", "orders", "partsupp", "part", "customer", "supplier", "nation", "region"]


def location(directory: Path, scale: float) -> Path:
    return directory / f"{PREFIX}{scale:g}"


def files(data: Path, only_scans: bool = False) -> list[Path]:
    return [data / f"{table}.parquet" for table in (TABLES[:1] if only_scans else TABLES)]


def _generator() -> str:
    found = shutil.which(GENERATOR) or shutil.which(GENERATOR, path=Path(sys.executable).parent)
    if not found:
        raise BenchError(
            f"--workload tpch needs {GENERATOR}, on the PATH or beside {sys.executable}; "
            f"run `pip install {GENERATOR}=={RELEASE}`"
        )
    return found


def _generate(generator: str, scale: float, draft: Path, lock: int) -> None:
    for left_over in draft.iterdir():
        left_over.unlink()
    command = [generator, "parquet", f"--scale-factor={scale:g}", f"--output-dir={draft}"]
    # The generator holds the lock too, in case it outlives this process.
    made = subprocess.run(command, capture_output=True, text=True, pass_fds=[lock])
    if made.returncode or not all(path.exists() for path in files(draft)):
        cause = made.stderr.strip()[-300:] or "it wrote no tables"
        raise BenchError(f"{generator} failed: {cause}; check --scale, and that it is {RELEASE}")
    for path in files(draft):
        with path.open("rb") as file:
            os.fsync(file)


def provide(directory: Path, scale: float, say: Callable[[str], None]) -> None:
    """The tables get their place only once all are whole, so an interruption does no harm."""
    data = location(directory, scale)
    if not data.exists():
        generator, draft = _generator(), data.with_name(f"{data.name}.new")
        say(f"tpch: generating {data}")
        draft.mkdir(exist_ok=True)
        lock = os.open(draft, os.O_RDONLY)
        try:
            fcntl.flock(lock, fcntl.LOCK_EX)
            if not data.exists():
                _generate(generator, scale, draft, lock)
                draft.rename(data)
        finally:
            os.close(lock)
    if missing := [path for path in files(data) if not path.exists()]:
        raise BenchError(f"{missing[0]} is missing; delete {data} to generate it again")
