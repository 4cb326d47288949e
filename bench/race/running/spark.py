"""Starts Spark on this machine for one contestant, and monitors it until it exits."""

import contextlib
import json
import os
import signal
import subprocess
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bench.common import conf, local_environment, local_options
from bench.race.contestants import Contestant
from bench.race.sizes import option

KRYO = "org.apache.spark.serializer.KryoSerializer"


@dataclass(frozen=True)
class Programs:
    teracache: Path
    spark_submit: Path
    workloads: Path


def read_json(path: Path) -> dict[str, Any]:
    return dict(json.loads(path.read_text())) if path.exists() else {}


@dataclass(frozen=True)
class Launch:
    programs: Programs
    # The run's own directory, for the cache, Spark's files and what the run tells.
    scratch: Path

    def command(
        self, contestant: Contestant, collector: str, master: str, more: Mapping[str, str]
    ) -> list[str]:
        """The command up to the application. The settings in `more` win over the contestant's."""
        settings = {"spark.serializer": KRYO, **contestant.settings, **more}
        options = contestant.options
        if contestant.teracache:
            command = [str(self.programs.teracache), "submit", *contestant.teracache]
            command += ["--dir", str(self.scratch), "--"]
            settings["spark.teracache.required"] = "true"
            settings["spark.teracache.report"] = str(self.scratch / "report.json")
        else:
            command = [str(self.programs.spark_submit), "--driver-memory", option(contestant.heap)]
            options = f"{contestant.jvm_options(collector)} {options}".strip()
            if contestant.heap_is_on_device:
                options += f' "-XX:AllocateHeapAt={self.scratch}"'
        command += ["--driver-java-options", options] if options else []
        return [*command, "--master", master, *local_options(self.scratch), *conf(settings)]

    def workload(self, main: str, *arguments: object) -> list[str]:
        """The rest of a command, for a program of `bench/workloads`."""
        program = ["--class", f"io.teracache.bench.{main}", self.programs.workloads]
        return list(map(str, [*program, *arguments]))

    def without_paths(self, argument: str) -> str:
        for path in vars(self.programs).values():
            argument = argument.replace(str(path), path.name)
        return argument.replace(str(self.scratch), "DIR")

    @contextlib.contextmanager
    def running(
        self,
        command: list[str],
        log: Path,
        prepare: Callable[[], None] | None = None,
        directory: Path | None = None,
    ) -> Iterator["subprocess.Popen[bytes]"]:
        """Spark leads a session of its own, which is killed if it outlasts the context."""
        with log.open("w") as errors, self.output.open("w") as output:
            spark = subprocess.Popen(
                command,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=errors,
                cwd=directory,
                # The workers of a local cluster cannot tell Scala's version in PySpark's layout.
                env=local_environment() | {"SPARK_SCALA_VERSION": "2.13"},
                start_new_session=True,
                preexec_fn=prepare,
            )
        try:
            yield spark
        finally:
            if spark.poll() is None:
                os.killpg(spark.pid, signal.SIGKILL)
                spark.wait()

    @property
    def output(self) -> Path:
        return self.scratch / "output"

    def result(self) -> dict[str, Any]:
        """What a program of `bench/workloads` has printed at its end."""
        return dict(json.loads(self.output.read_bytes().rpartition(b"RESULT ")[2].splitlines()[0]))

    def report(self) -> dict[str, Any]:
        """TeraCache's report, which is empty for plain Spark."""
        return read_json(self.scratch / "report.json")


def has_ended(spark: "subprocess.Popen[bytes]", within: float) -> bool:
    with contextlib.suppress(subprocess.TimeoutExpired):
        spark.wait(within)
    return spark.returncode is not None
