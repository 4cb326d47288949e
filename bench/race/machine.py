"""Reads this machine's hardware, software versions and free memory."""

import ctypes
import os
import re
import shutil
import subprocess
from pathlib import Path
from typing import Any

from bench.race import BenchError
from bench.race.memory.page_cache import LIBC
from bench.race.sizes import GIB, shown

PR_SET_THP_DISABLE = 41


def _first(pattern: str, text: str) -> str:
    match = re.search(pattern, text, re.MULTILINE)
    return match[1] if match else "unknown"


def memory(name: str) -> int:
    """A line of /proc/meminfo, in bytes."""
    return int(_first(rf"^{name}:\s*(\d+)", Path("/proc/meminfo").read_text())) << 10


def cores() -> int:
    return len(os.sched_getaffinity(0))


def _cpu() -> str:
    return _first(r"^model name\s*: (.*)", Path("/proc/cpuinfo").read_text())


def _file_system(directory: Path) -> str:
    device = directory.stat().st_dev
    number = f"{os.major(device)}:{os.minor(device)}"
    return _first(rf"^\d+ \d+ {number} .* - (\S+)", Path("/proc/self/mountinfo").read_text())


def _java_and_spark(spark_submit: Path) -> tuple[str, str]:
    asked = subprocess.run([spark_submit, "--version"], capture_output=True, text=True)
    if asked.returncode:
        cause = asked.stderr.strip()[-300:]
        raise BenchError(f"Spark does not start: {cause}; check JAVA_HOME and SPARK_HOME")
    return _first(r"Scala version.*, (\S+)$", asked.stderr), _first(
        r"version (\d\S+)", asked.stderr
    )


def facts(teracache: Path, spark_submit: Path, directory: Path) -> dict[str, Any]:
    """The fields of `Conditions` that describe the machine and its software."""
    java, spark = _java_and_spark(spark_submit)
    return {
        "cpu": _cpu(),
        # The last digits change from one boot to the next.
        "ram": round(memory("MemTotal") / GIB) * GIB,
        "kernel": os.uname().release,
        "file_system": _file_system(directory),
        "java": java,
        "spark": spark,
        "teracache": subprocess.check_output([teracache, "--version"], text=True).strip(),
    }


def check_free_disk(directory: Path, needed: int) -> None:
    free = shutil.disk_usage(directory).free
    if free < needed:
        raise BenchError(
            f"{directory} has {shown(free)} free, and this needs {shown(needed)}; "
            "give another --dir, or a smaller --dram, --ratio or --scale"
        )


def allow_huge_pages(is_allowed: bool) -> None:
    """Sets that for this process, and for those that it starts."""
    if LIBC.prctl(PR_SET_THP_DISABLE, *map(ctypes.c_ulong, (not is_allowed, 0, 0, 0))):
        raise OSError("prctl failed")
