"""Frames and packed copies on real JVMs. `region-heap` tests each state of a chunk alone."""

import json

import pytest

from bench.jdks import Jvm
from tests.processes import SLOW_21, VERIFY, fails_without, java, paging, succeeded
from tests.soak import STREAMED

slow = pytest.mark.slow
WAYS = pytest.mark.parametrize("way", ["packed", "framed"])
SIZES = ["--dram", "1g", "--split", "128m", "--capacity", "448m"]
DR2 = ["-Dteracache.dram=", f"-Dteracache.dr2={64 << 20}"]
JVMS = pytest.mark.parametrize(
    "jvm", [Jvm(17), SLOW_21, pytest.param(Jvm(25, "compact-wide"), marks=slow)], ids=str
)


def case(work, name, *options, **how):
    return java(work, "Cases", f"Copies.{name}", sizes=SIZES, options=[*DR2, *options], **how)


@JVMS
@WAYS
@pytest.mark.parametrize("name", ["writesAndRepairs", "trialsAndEscapedRecords"])
def test_what_happens_to_a_chunk_with_copies(work, name, way, jvm):
    succeeded(case(work, name, paging(way), jvm=jvm))


def test_a_pause_takes_the_copies_away_before_it_rewrites_a_field(work):
    how = {"sizes": SIZES, "options": [*DR2, paging("packed"), VERIFY]}
    failure = "differs from the file"
    fails_without("Edits", failure, work, "Cases", "Copies.rewrittenUnderAFrame", **how)


def test_a_damaged_packed_copy_is_never_shown(work):
    succeeded(case(work, "damagedCopies", paging("packed")))


@JVMS
def test_escaped_records_of_chunks_that_are_only_packed(work, jvm):
    succeeded(case(work, "escapedFromOnlyPacked", paging("packed"), jvm=jvm))


def test_the_loss_of_an_only_copy_ends_the_process(work):
    process = case(work, "damagedOnlyCopies", paging("packed"))
    assert process.returncode == 74 and "has lost cached objects" in process.stderr


@JVMS
@pytest.mark.parametrize(
    ("way", "options"),
    [("packed", []), ("framed", []), pytest.param("packed", [VERIFY], marks=slow)],
)
def test_thirty_two_threads_stream(work, way, options, jvm):
    how = {"jvm": jvm, "sizes": STREAMED, "options": [paging(way), *options]}
    counts = json.loads(succeeded(java(work, "Turmoil", 8, 1, "Streams", **how)).stdout)
    assert counts["frames"] and counts["stale"] and bool(counts["packed"]) == (way == "packed")
