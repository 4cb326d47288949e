"""Makes one run on local Spark, and gathers its figures."""

import contextlib
import hashlib
import json
import math
import os
import signal
import subprocess
import tempfile
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import median
from typing import Any

from bench.common import conf, local_environment, local_options
from bench.race import page_cache, results, tpch_data
from bench.race.caps import Cap, NoCap
from bench.race.contestants import PROFILE, UNCACHED
from bench.race.results import FAILED, FINISHED, SIZING, STOPPED, Comparison, Run, readings
from bench.race.schedule import Slot, time_limit
from bench.race.sizes import option
from bench.race.workloads import LEVEL, TPCH_SCANS

SIZING_RECORDS = 500_000
SIZING_PARTITIONS = 4


@dataclass(frozen=True)
class Programs:
    teracache: Path
    spark_submit: Path
    workloads: Path


@dataclass(frozen=True)
class Runner:
    programs: Programs
    cap: Cap
    # The directory for the caches and Spark's own files.
    directory: Path
    # The errors of the latest run.
    log: Path

    def run(self, comparison: Comparison, slot: Slot, tick: Callable[[], None]) -> Run:
        with tempfile.TemporaryDirectory(dir=self.directory, prefix="teracache-bench-") as name:
            scratch = Path(name)
            command = self._launcher(comparison, slot, scratch)
            command += self._job(comparison, slot, scratch)
            began, limit = time.monotonic(), time_limit(comparison, slot)
            with self._page_cache(comparison, slot, scratch):
                outcome = self._follow(command, slot, scratch, limit, tick)
            figures = _json(scratch / "meter.json")
            figures.pop("began", None)
            if outcome == STOPPED and not comparison.workload.arguments:
                figures["total"] = limit
            elif outcome == FINISHED:
                output = (scratch / "output").read_bytes()
                figures |= _answer(output, comparison, figures.get("total", 0))
            report = _json(scratch / "report.json")
            dr2 = [reading["dr2_bytes"] for reading in readings(report)]
            return Run(
                slot.stage,
                slot.contestant.name,
                slot.contestant.role,
                slot.collector,
                outcome,
                [self._without_paths(part, scratch) for part in command],
                slot.passes,
                time.monotonic() - began,
                report=report,
                dr2_bytes=int(median(dr2 or [0])),
                split=slot.contestant.split,
                **figures,
            )

    def _without_paths(self, argument: str, scratch: Path) -> str:
        for path in vars(self.programs).values():
            argument = argument.replace(str(path), path.name)
        argument = argument.replace(str(scratch), "DIR")
        argument = argument.replace(f"{self.directory}/{tpch_data.PREFIX}", tpch_data.PREFIX)
        return argument.replace(f"{self.log.parent}/", "OUT/")

    def _page_cache(
        self, comparison: Comparison, slot: Slot, scratch: Path
    ) -> contextlib.AbstractContextManager[None]:
        """A run of TPC-H starts with no table in the page cache, and stays within its DRAM."""
        if not comparison.conditions.scale:
            return contextlib.nullcontext()
        data = tpch_data.location(self.directory, comparison.conditions.scale)
        page_cache.trim(tpch_data.files(data), 0)

        def files() -> list[Path]:
            if self.cap.name != NoCap.name:
                return []
            if slot.contestant.role == UNCACHED:
                return tpch_data.files(data, comparison.workload == TPCH_SCANS)
            return list(scratch.glob("blockmgr-*/*/rdd_*"))

        return page_cache.kept(scratch, self.cap.dram, files)

    def _launcher(self, comparison: Comparison, slot: Slot, scratch: Path) -> list[str]:
        contestant, profile = slot.contestant, str(self.log.with_name(f"{comparison.name}.profile"))
        settings = {
            "spark.serializer": "org.apache.spark.serializer.KryoSerializer",
            "spark.plugins": "io.teracache.bench.Meter",
            "spark.meter.file": str(scratch / "meter.json"),
            **{key: it.replace(PROFILE, profile) for key, it in contestant.settings.items()},
        }
        if contestant.teracache:
            command = [str(self.programs.teracache), "submit", *contestant.teracache]
            command += ["--dir", str(scratch), "--"]
            settings["spark.teracache.required"] = "true"
            settings["spark.teracache.report"] = str(scratch / "report.json")
            settings["spark.meter.memory"] = str(comparison.conditions.sweep)
        else:
            heap, options = option(contestant.heap), contestant.jvm_options(slot.collector)
            if contestant.heap_is_on_device:
                options += f' "-XX:AllocateHeapAt={scratch}"'
            command = [str(self.programs.spark_submit), "--driver-memory", heap]
            command += ["--driver-java-options", options]
        command += ["--master", f"local[{comparison.conditions.cores}]", *local_options(scratch)]
        command += ["--driver-class-path", str(self.programs.workloads)]
        return command + conf(settings)

    def _job(self, comparison: Comparison, slot: Slot, scratch: Path) -> list[str]:
        workload, conditions = comparison.workload, comparison.conditions
        if workload.arguments:
            return [part.replace(LEVEL, slot.contestant.level) for part in workload.arguments]
        if conditions.scale:
            data = tpch_data.location(self.directory, conditions.scale)
            return self._program("Tpch", workload.name, [data, conditions.scale, scratch], slot)
        # A policy needs many blocks to choose from.
        each = workload.partition_bytes / (4 if conditions.policies else 1)
        waves = math.ceil(conditions.data / each / conditions.cores)
        size = [comparison.records, waves * conditions.cores]
        if slot.stage == SIZING:
            size = [SIZING_RECORDS, SIZING_PARTITIONS]
        return self._program("Race", workload.name, size, slot)

    def _program(self, main: str, name: str, inputs: Sequence[object], slot: Slot) -> list[str]:
        program = ["--class", f"io.teracache.bench.{main}", self.programs.workloads, name]
        return list(map(str, [*program, *inputs, slot.passes, slot.contestant.level]))

    def _follow(
        self, command: list[str], slot: Slot, scratch: Path, limit: float, tick: Callable[[], None]
    ) -> str:
        with self.log.open("w") as errors, (scratch / "output").open("w") as output:
            spark = subprocess.Popen(
                command,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=errors,
                env=local_environment(),
                start_new_session=True,
                preexec_fn=self.cap.join if slot.contestant.is_capped else None,
            )
        try:
            while time.time() - _json(scratch / "meter.json").get("began", math.inf) < limit:
                with contextlib.suppress(subprocess.TimeoutExpired):
                    return FAILED if spark.wait(0.5) else FINISHED
                self.cap.check()
                tick()
            return STOPPED
        finally:
            if spark.poll() is None:
                os.killpg(spark.pid, signal.SIGKILL)
                spark.wait()


def _json(path: Path) -> dict[str, Any]:
    return dict(json.loads(path.read_text())) if path.exists() else {}


def _answer(output: bytes, comparison: Comparison, total: float) -> dict[str, Any]:
    if comparison.workload.arguments:
        return {"output_hash": hashlib.sha256(output).hexdigest()}
    result = json.loads(output.rpartition(b"RESULT ")[2].splitlines()[0])
    if comparison.conditions.scale:
        steps = results.steps(result["steps"])
        return {"steps": steps, "fill": steps["fill"][0].wall}
    return {"answer": result["answer"], "fill": max(0, total - result["total"])}
