"""A comparison's results and their JSON file. A format version only gains fields with defaults."""

import json
import math
from dataclasses import asdict, dataclass, field, fields
from pathlib import Path
from typing import Any, TypeVar, cast, get_origin

from bench.race import BenchError, workloads
from bench.race.sizes import GIB

FORMAT = "teracache-bench"
VERSION = 1

SIZING, SCREEN, RACE = "sizing", "screen", "race"
FINISHED, STOPPED, FAILED = "finished", "stopped", "failed"


@dataclass(frozen=True)
class Conditions:
    """What runs must have in common to be compared."""

    dram: int
    ratio: float
    passes: int
    cores: int
    cap: str
    # A fixed size of the Java heap under TeraCache, or 0.
    split: int
    quick: bool
    arguments: list[str]
    cpu: str
    ram: int
    kernel: str
    file_system: str
    java: str
    spark: str
    teracache: str
    # The contestants that are left out, by their names in `contestants.OPTIONAL`.
    without: list[str] = field(default_factory=list)
    # Whether the contestants are TeraCache at several splits.
    sweep: bool = False
    # Whether the contestants are TeraCache's eviction policies. Then `data` is what the workload
    # holds at most.
    policies: bool = False
    # The scale of TPC-H or of the star schema, which then sizes the data.
    # It is 0 for every other workload.
    scale: float = 0
    # Whether a `split` of 0 stands for TeraCache's defaults, and not for a heap by the workload.
    defaults: bool = False
    # Whether the runs are those of a study in `bench/`. Each then has its sizes in its command.
    study: bool = False
    # Whether recomputing is raced beside the best rival, and not screened as one of the rivals.
    recomputing_apart: bool = False
    # Whether TeraCache is also raced without huge pages.
    small_pages: bool = False
    # The bytes per second that the disk is held to for each core, or 0 for no limit.
    disk_rate: float = 0
    # Whether the serialized rivals are also screened with `spark.rdd.compress`.
    compressed_rivals: bool = False
    # Whether this is the TeraCache paper's comparison.
    paper: bool = False
    # In a sweep, the fixed splits that the user has chosen in place of the usual five.
    splits: list[int] = field(default_factory=list)

    @property
    def is_against_levels(self) -> bool:
        """Whether the rivals are Spark's storage levels."""
        return not (self.sweep or self.policies or self.scale or self.study)

    @property
    def data(self) -> int:
        return int(self.scale * GIB or self.ratio * self.dram)


@dataclass(frozen=True)
class Probe:
    """What a file larger than the cap showed."""

    bytes_in_memory: int = 0
    bytes_per_second: float = 0


@dataclass(frozen=True)
class Pass:
    """One pass of a step. `cpu` is that of its tasks, and `digest` that of its answer."""

    cpu: float
    wall: float
    bytes_read: int
    rows: int
    digest: str
    # The CPU time that the driver took to build broadcasts.
    broadcast_cpu: float = 0

    @property
    def work(self) -> float:
        return self.cpu + self.broadcast_cpu


@dataclass(frozen=True)
class Run:
    """One run's results. Times are in seconds, and for an unfinished run as far as it got."""

    stage: str
    contestant: str
    role: str
    collector: str
    outcome: str
    command: list[str] = field(default_factory=list)
    passes: int = 0
    wall: float = 0
    start_up: float = 0
    total: float = 0
    fill: float = 0
    gc: float = 0
    bytes_read: int = 0
    bytes_cached: int = 0
    dr2_bytes: int = 0
    samples: dict[str, int] = field(default_factory=dict)
    answer: list[float] = field(default_factory=list)
    output_hash: str = ""
    report: dict[str, Any] = field(default_factory=dict)
    major_faults: int = 0
    controller_cpu: float = 0
    # The most anonymous memory and cached pages together.
    peak_bytes: int = 0
    # In a sweep: a fixed split's size.
    split: int = 0
    # In TPC-H: the fill, and then each query with its warm-up first.
    steps: dict[str, list[Pass]] = field(default_factory=dict)
    # The time for which the run was stopped to keep it to the disk's rate.
    held_for_disk: float = 0
    # In a study: its own figures, which the file has beside the fields above.
    figures: dict[str, Any] = field(default_factory=dict)

    @property
    def seconds(self) -> float:
        """The time from the JVM's start to the end of the last job."""
        return self.start_up + self.total


def readings(report: dict[str, Any]) -> list[dict[str, Any]]:
    """What the sensors read during a run under TeraCache, which is in local mode."""
    return list(report.get("history", {}).get("driver", []))


@dataclass
class Comparison:
    name: str
    conditions: Conditions
    records: int = 0
    probe: Probe = field(default_factory=Probe)
    runs: list[Run] = field(default_factory=list)

    @property
    def workload(self) -> workloads.Workload:
        return workloads.named(self.name, self.conditions.arguments)

    @property
    def title(self) -> str:
        by = ", by the split" * self.conditions.sweep + ", by the policy" * self.conditions.policies
        rate = self.conditions.disk_rate
        return self.workload.title + by + f", at {rate / 1e6:,g} MB/s" * bool(rate)

    def runs_of(self, stage: str, role: str | None = None) -> list[Run]:
        return [run for run in self.runs if run.stage == stage and role in (None, run.role)]


def save(comparison: Comparison, path: Path) -> None:
    draft = path.with_suffix(".new")
    contents: dict[str, Any] = {"format": FORMAT, "version": VERSION, **asdict(comparison)}
    for run in contents["runs"]:
        run |= run.pop("figures")
    draft.write_text(json.dumps(contents, indent=1) + "\n")
    draft.replace(path)


Part = TypeVar("Part", Conditions, Probe, Pass, Run, Comparison)


def _fits(value: Any, expected: Any) -> bool:
    if expected is float:
        return isinstance(value, int | float) and math.isfinite(value)
    return isinstance(value, get_origin(expected) or expected)


def _checked(kind: type[Part], values: dict[str, Any]) -> Part:
    """Builds a `kind` from saved values, and leaves out the fields of later releases."""
    known = {it.name: it.type for it in fields(kind) if it.name in values}
    for name, expected in known.items():
        if not _fits(values[name], expected):
            raise TypeError(f"`{name}` is {values[name]!r}")
    return kind(**{name: values[name] for name in known})


def steps(saved: dict[str, Any]) -> dict[str, list[Pass]]:
    return {step: [_checked(Pass, it) for it in passes] for step, passes in saved.items()}


def _study_run(result: dict[str, Any]) -> Run:
    usual = {
        it.name: result[it.name]
        for it in fields(Run)
        if it.name in result and _fits(result[it.name], it.type)
    }
    name = result.get("cache", "TeraCache")
    named = dict(stage=RACE, contestant=name, role=name, collector="G1", outcome=FINISHED)
    return Run(**named | usual, figures={k: it for k, it in result.items() if k not in usual})


def study(name: str, machine: dict[str, Any], runs: list[dict[str, Any]]) -> Comparison:
    """A study's runs. `machine` has the conditions that are known."""
    blank = {it.name: cast(Any, get_origin(it.type) or it.type)() for it in fields(Conditions)}
    conditions = _checked(Conditions, blank | {"cap": "none"} | machine | {"study": True})
    return Comparison(name, conditions, runs=list(map(_study_run, runs)))


def _check_steps(comparison: Comparison) -> Comparison:
    finished = [run for run in comparison.runs if run.outcome == FINISHED]
    shapes = {tuple((step, len(it)) for step, it in run.steps.items()) for run in finished}
    if comparison.conditions.scale and (len(shapes) > 1 or () in shapes):
        raise ValueError("a run lacks some of its `steps`")
    return comparison


def _migrated(saved: Any, name: str) -> Any:
    """The first results of a study had only `version` and `runs`. This adds the other fields."""
    if isinstance(saved, dict) and saved.keys() == {"version", "runs"} and saved["runs"]:
        return saved | {"format": FORMAT, "name": name, "conditions": {"study": True}}
    return saved


def load(path: Path) -> Comparison:
    try:
        saved = _migrated(json.loads(path.read_bytes()), path.stem)
        if not isinstance(saved, dict) or saved.get("format") != FORMAT:
            raise ValueError(f"its `format` is not {FORMAT}")
        if saved["version"] != VERSION:
            version = saved["version"]
            raise BenchError(f"{path} has version {version!r}; open it with a later TeraCache")
        if saved["conditions"].get("study"):
            return study(str(saved["name"]), saved["conditions"], saved["runs"])
        parts = {
            "conditions": _checked(Conditions, saved["conditions"]),
            "probe": _checked(Probe, saved["probe"]),
            "runs": [
                _checked(Run, run | {"steps": steps(run.get("steps", {}))}) for run in saved["runs"]
            ],
        }
        return _check_steps(_checked(Comparison, saved | parts))
    except (ValueError, TypeError, KeyError, AttributeError, RecursionError) as error:
        cause = f"it has no {error}" if isinstance(error, KeyError) else error
        remedy = "move it away, or give another --out"
        raise BenchError(f"{path} is not a saved comparison: {cause}; {remedy}") from error


def resume(fresh: Comparison, path: Path) -> Comparison:
    """What an earlier call has saved of this comparison."""
    if not path.exists():
        return fresh
    saved = load(path)
    then, now = asdict(saved.conditions), asdict(fresh.conditions)
    # A comparison goes on with the contestants that it began with.
    del now["recomputing_apart"], now["compressed_rivals"]
    changes = [f"{key} {then[key]!r}, not {now[key]!r}" for key in now if then[key] != now[key]]
    if changes:
        raise BenchError(f"{path} was run with {'; '.join(changes)}; give another --out")
    return saved
