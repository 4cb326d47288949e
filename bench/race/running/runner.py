"""Executes one run of a comparison, and collects its measurements."""

import contextlib
import hashlib
import math
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from statistics import median
from typing import Any

from bench.race import machine, results
from bench.race.contestants import PROFILE, SMALL_PAGES, UNCACHED
from bench.race.memory import page_cache
from bench.race.memory.caps import Cap, NoCap, Watched
from bench.race.memory.watcher import Watcher
from bench.race.results import FAILED, FINISHED, SIZING, STOPPED, Comparison, Run, readings
from bench.race.running import star_data, tpch_data
from bench.race.running.schedule import Slot, time_limit
from bench.race.running.spark import Launch, Programs, has_ended, read_json
from bench.race.running.throttle import throttled
from bench.race.workloads import LEVEL, STAR, TPCH_SCANS

SIZING_RECORDS = 500_000
SIZING_PARTITIONS = 4
METER = "meter.json"
TICK_SECONDS = 0.5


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
            launch = Launch(self.programs, Path(name))
            command = self._launcher(comparison, slot, launch) + self._job(comparison, slot, launch)
            began = time.monotonic()
            with self._page_cache(comparison, slot, launch.scratch):
                outcome, peak, held = self._follow(comparison, slot, launch, command, tick)
            figures = read_json(launch.scratch / METER)
            figures.pop("began", None)
            if outcome == STOPPED and not comparison.workload.arguments:
                figures["total"] = time_limit(comparison, slot)
            elif outcome == FINISHED:
                figures |= _answer(launch, comparison, figures.get("total", 0))
            report = launch.report()
            dr2 = [reading["dr2_bytes"] for reading in readings(report)]
            return Run(
                slot.stage,
                slot.contestant.name,
                slot.contestant.role,
                slot.collector,
                outcome,
                [self._without_paths(launch.without_paths(part)) for part in command],
                slot.passes,
                time.monotonic() - began,
                report=report,
                dr2_bytes=int(median(dr2 or [0])),
                split=slot.contestant.split,
                peak_bytes=peak,
                held_for_disk=held,
                **figures,
            )

    def provide_tables(self, comparison: Comparison, say: Callable[[str], None]) -> None:
        scale = comparison.conditions.scale
        if comparison.workload == STAR:
            star_data.provide(self.directory, scale, self.programs, self.log, say)
        elif scale:
            tpch_data.provide(self.directory, scale, say)

    def _without_paths(self, argument: str) -> str:
        for prefix in (tpch_data.PREFIX, star_data.PREFIX):
            argument = argument.replace(f"{self.directory}/{prefix}", prefix)
        return argument.replace(f"{self.log.parent}/", "OUT/")

    def _data(self, comparison: Comparison) -> tuple[Path, list[Path]]:
        """The directory of a workload's tables, and the files of those that it reads."""
        if comparison.workload == STAR:
            data = star_data.location(self.directory, comparison.conditions.scale)
            return data, star_data.files(data)
        data = tpch_data.location(self.directory, comparison.conditions.scale)
        return data, tpch_data.files(data, comparison.workload == TPCH_SCANS)

    def _tables(self, comparison: Comparison, slot: Slot) -> list[Path]:
        """The files that are a contestant's cache, if it reads the tables uncached."""
        return self._data(comparison)[1] if slot.contestant.role == UNCACHED else []

    def _page_cache(
        self, comparison: Comparison, slot: Slot, scratch: Path
    ) -> contextlib.AbstractContextManager[None]:
        """A run of queries starts with no table in the page cache, and stays within its DRAM."""
        if not comparison.conditions.scale:
            return contextlib.nullcontext()
        page_cache.trim(self._data(comparison)[1], 0)

        def files() -> list[Path]:
            if self.cap.name != NoCap.name:
                return []
            return self._tables(comparison, slot) or list(scratch.glob("blockmgr-*/*/rdd_*"))

        return page_cache.kept(scratch, self.cap.dram, files)

    def _launcher(self, comparison: Comparison, slot: Slot, launch: Launch) -> list[str]:
        contestant, profile = slot.contestant, str(self.log.with_name(f"{comparison.name}.profile"))
        settings = {
            "spark.plugins": "io.teracache.bench.Meter",
            "spark.meter.file": str(launch.scratch / METER),
            **{key: profile for key, it in contestant.settings.items() if it == PROFILE},
        }
        master = f"local[{comparison.conditions.cores}]"
        command = launch.command(contestant, slot.collector, master, settings)
        return [*command, "--driver-class-path", str(self.programs.workloads)]

    def _job(self, comparison: Comparison, slot: Slot, launch: Launch) -> list[str]:
        workload, conditions = comparison.workload, comparison.conditions
        course = (slot.passes, slot.contestant.level)
        if workload.arguments:
            return [part.replace(LEVEL, slot.contestant.level) for part in workload.arguments]
        if scale := conditions.scale:
            data = self._data(comparison)[0]
            return launch.workload("SqlRace", workload.name, data, scale, launch.scratch, *course)
        # A policy needs many blocks to choose from.
        each = workload.partition_bytes / (4 if conditions.policies else 1)
        waves = math.ceil(conditions.data / each / conditions.cores)
        size = [comparison.records, waves * conditions.cores]
        if slot.stage == SIZING:
            size = [SIZING_RECORDS, SIZING_PARTITIONS]
        return launch.workload("Race", workload.name, *size, *course)

    def _follow(
        self,
        comparison: Comparison,
        slot: Slot,
        launch: Launch,
        command: list[str],
        tick: Callable[[], None],
    ) -> tuple[str, int, float]:
        """Runs the command. Returns its outcome, its peak memory and its `held_for_disk`."""
        is_capped, limit = slot.contestant.is_capped, time_limit(comparison, slot)
        most = self.cap.dram if is_capped and isinstance(self.cap, Watched) else math.inf

        def prepare() -> None:
            if is_capped:
                self.cap.join()
            if slot.contestant.role == SMALL_PAGES:
                machine.allow_huge_pages(False)

        rate = comparison.conditions.disk_rate * comparison.conditions.cores
        with (
            launch.running(command, self.log, prepare) as spark,
            throttled(spark.pid, 0 if slot.stage == SIZING else rate) as held,
        ):
            watcher = Watcher(spark.pid, launch.scratch, self._tables(comparison, slot), most)
            while time.time() - read_json(launch.scratch / METER).get("began", math.inf) < limit:
                next_tick = time.monotonic() + TICK_SECONDS
                while time.monotonic() < next_tick:
                    if has_ended(spark, min(TICK_SECONDS, watcher.look())):
                        return FAILED if spark.returncode else FINISHED, watcher.peak, held()
                self.cap.check()
                tick()
            return STOPPED, watcher.peak, held()


def _answer(launch: Launch, comparison: Comparison, total: float) -> dict[str, Any]:
    if comparison.workload.arguments:
        return {"output_hash": hashlib.sha256(launch.output.read_bytes()).hexdigest()}
    result = launch.result()
    if comparison.conditions.scale:
        steps = results.steps(result["steps"])
        return {"steps": steps, "fill": steps["fill"][0].wall}
    return {"answer": result["answer"], "fill": max(0, total - result["total"])}
