"""Keeps a JVM with `driver.py` for many tests. It runs only the cases that they ask for."""

import contextlib
import json
import os
import subprocess
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

from bench.checkout import ROOT
from bench.common import local_options
from bench.jdks import default_jvm
from tests.processes import background

TIMEOUT_SECONDS = 900


@dataclass(frozen=True)
class Outcome:
    """What a case returned, `spark.sql.cache.serializer`, TeraCache's report and Spark's log."""

    value: object
    serializer: str
    report: dict | None
    log: str


class Driver:
    def __init__(self, work, process, requests):
        self.work, self.process, self.requests, self.count = work, process, requests, 0

    def run(self, case, *arguments, settings=None):
        """`case` is a function of this package, such as `values.wide`. It must pass."""
        self.count += 1
        answer, report = (self.work / f"{it}-{self.count}.json" for it in ("answer", "report"))
        settings = {"spark.teracache.report": str(report), **(settings or {})}
        with (self.work / "log").open(errors="replace") as file:
            file.seek(0, os.SEEK_END)
            self.requests.write(
                f"{json.dumps([answer.name, case, arguments, settings])}\n".encode()
            )
            deadline = time.monotonic() + TIMEOUT_SECONDS
            while not answer.exists() and self.process.poll() is None:
                if time.monotonic() > deadline:
                    self.process.kill()
                time.sleep(0.05)
            log = file.read()
        assert answer.exists(), f"the JVM has ended: {log[-6000:]}"
        found = json.loads(answer.read_text())
        assert "error" not in found, found["error"][:8000]
        figures = json.loads(report.read_text()) if report.exists() else None
        return Outcome(found["value"], found["serializer"], figures, log)


@contextlib.contextmanager
def driver(parent, launcher, master="local[2]", **variables):
    """`launcher` is the command up to spark-submit's arguments."""
    work = Path(tempfile.mkdtemp(dir=parent))
    os.mkfifo(work / "requests")
    command = [
        *launcher,
        "--master",
        master,
        *local_options(work),
        ROOT / "tests/dataframes/driver.py",
    ]
    variables = {"JAVA_HOME": default_jvm().home, "PYTHONPATH": ROOT, **variables}
    with background(command, work / "log", **variables) as process:
        # Opening a pipe for writing alone would wait for a driver that may never start.
        with (work / "requests").open("r+b", buffering=0) as requests:
            yield Driver(work, process, requests)
        with contextlib.suppress(subprocess.TimeoutExpired):
            process.wait(30)
