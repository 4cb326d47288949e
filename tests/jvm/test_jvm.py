"""H2 on real JVMs, without Spark."""

import pytest

from bench.jdks import Jvm
from bench.race import machine
from tests.processes import (
    EACH_JDK,
    SLOW_21,
    STALE,
    UNKEPT,
    VERIFY,
    WILD,
    fails_without,
    java,
    paging,
    shows_damage,
    succeeded,
)

# Each case, and the safeguard that it cannot pass without, with how it then fails.
CASES = {
    "Identity.valuesOfEveryType": None,
    "Identity.equalValuesAreShared": None,
    "Identity.equalValuesThatATableHoldsApart": None,
    "Identity.boxesOfNanStayApart": None,
    "Identity.singletons": ("Singletons", "a singleton was copied"),
    "Identity.whatOthersKnow": None,
    "Identity.internedStrings": ("Trial", f"the table lost a string|{WILD}"),
    "Identity.inputIntoCachedArrays": None,
    "Identity.movedTargets": ("Repair", STALE),
    "Identity.writtenFields": ("Roots", STALE),
    "Identity.monitors": ("Monitors", f"a hash changed|a lock hangs|objectMonitor.cpp|{WILD}"),
    "Identity.sharedAndChangingObjects": None,
    "Identity.classesStayLoaded": None,
    "Deaths.cleaners": ("Referents", "released while it was cached"),
    "Deaths.cleanersFromBeforeTheStart": ("Referents", "released while it was cached"),
    "Deaths.weakReferences": ("Referents", "released while it was cached"),
    "Deaths.systemGcIsATrial": None,
    "Deaths.directBuffers": None,
    "Deaths.manyReferencesToOneObject": None,
    "Deaths.finalizers": None,
    "Space.escapedRecord": ("Trial", "an escaped record was overwritten"),
    "Space.escapedRecordUnderSystemGc": None,
    "Space.readerOfAFreedBlock": ("Trial", "overwritten under its reader"),
    "Space.sharedWithAnotherBlock": ("Dependencies", UNKEPT),
    "Space.writtenIntoAnotherBlock": ("Dependencies", UNKEPT),
    "Space.reachedThroughAnotherBlock": ("Dependencies", UNKEPT),
    "Space.reachedThroughAWriteWithinABlock": ("Dependencies", UNKEPT),
    "Space.inTheBackground": None,
    "Space.tinyRegions": None,
    "CrossHeapCycles.freedOnRequest": None,
    "CrossHeapCycles.freedInTheBackgroundIfLarge": None,
    "CrossHeapCycles.escapedRecord": None,
    "CrossHeapCycles.oneObjectInManyRecords": None,
    "CrossHeapCycles.reader": ("Readers", "a write was lost"),
    "CrossHeapCycles.neededByAnotherBlock": ("Dependencies", UNKEPT),
    "Lanes.aBlockGoesOnInTheChunksOfTheLast": None,
    "Refusals.everyReason": None,
    "Refusals.lockedMeanwhile": None,
    "Refusals.changedMeanwhile": None,
    "Faults.failingSource": None,
    "Faults.outOfMemoryInH1": None,
    "Faults.writeError": None,
    "Faults.growingRecords": None,
    "Collector.coreDumpsLeaveOutTheFile": None,
    "Collector.limitsAreThoseOfH1": None,
    "Tools.heapDump": None,
}
# The verifier reads all of H2 in each pause, which is too slow for these or spoils them.
UNVERIFIED = [
    "Writes.sharedTargets",
    "Writes.lazyVals",
    "Writes.oneObjectWrittenEverywhere",
    "Writes.numbersWrittenEverywhere",
    "Collector.markingReachesOnlyWhatIsRead",
]
WIDE = pytest.param(Jvm(17, "wide"), marks=pytest.mark.slow)
JVMS = pytest.mark.parametrize("jvm", [Jvm(17), WIDE, SLOW_21, Jvm(25, "compact")], ids=str)


@JVMS
@pytest.mark.parametrize("case", CASES)
def test_case(work, case, jvm):
    assert succeeded(java(work, "Cases", case, jvm=jvm, options=[VERIFY])).stdout == ""


@JVMS
@pytest.mark.parametrize("case", UNVERIFIED)
def test_large_case(work, case, jvm):
    sizes = ["--dram", "1g", "--split", "128m", "--capacity", "96m"]
    succeeded(java(work, "Cases", case, jvm=jvm, sizes=sizes))


@pytest.mark.parametrize("case", [case for case, safeguard in CASES.items() if safeguard])
def test_case_fails_without_its_safeguard(work, case):
    fails_without(*CASES[case], work, "Cases", case, options=[VERIFY])


def test_the_verifier_notices_back_references_that_are_not_rooted(work):
    case = ["Cases", "Collector.movedTargetOfAWrittenField"]
    fails_without("Roots", STALE, work, *case, options=[VERIFY])


PAGED = {
    "sizes": ["--dram", "740m", "--split", "128m", "--capacity", "832m"],
    "options": ["-Dteracache.dram=", f"-Dteracache.dr2={256 << 20}", paging("mapped")],
}


@pytest.mark.parametrize(
    "case", ["cyclicScan", "throughAnotherBlock", "writesSurviveEviction", "escapedRecords"]
)
def test_a_cache_larger_than_dr2(work, case):
    succeeded(java(work, "Cases", f"Paging.{case}", **PAGED))


@pytest.mark.parametrize("way", ["mapped", "framed"])
def test_a_cache_larger_than_dr2_without_huge_pages(work, way):
    how = PAGED | {"options": [*PAGED["options"], paging(way)]}
    machine.allow_huge_pages(False)
    try:
        succeeded(java(work, "Cases", "Paging.cyclicScan", **how))
    finally:
        machine.allow_huge_pages(True)


def test_a_pause_leaves_what_is_on_the_disk_to_be_repaired(work):
    fails_without(
        "Repair", f"a write was lost|{WILD}", work, "Cases", "Paging.pausesReadNothing", **PAGED
    )


@EACH_JDK
def test_the_last_ditch_collection_leaves_the_carriers(work, jvm):
    succeeded(java(work, "Cases", "Collector.lastDitch", jvm=jvm))


@pytest.mark.parametrize("jvm", [Jvm(21), Jvm(25)], ids=str)
def test_it_moves_them_unless_they_are_guarded(work, jvm):
    failure = "the collector has moved the cache|SIGSEGV"
    fails_without("Carriers", failure, work, "Cases", "Collector.lastDitch", jvm=jvm)


@pytest.mark.parametrize("jvm", [Jvm(21)], ids=str)
def test_a_retagged_carrier_is_not_freed_with_the_array_below_it(work, jvm):
    case = ["Cases", "Collector.neighbourOfTheReserveDies"]
    fails_without("Neighbours", f"the collector has moved the cache|{WILD}", work, *case, jvm=jvm)


NESTED = {"options": ["-XX:MaxMetaspaceSize=24m"]}


@EACH_JDK
def test_collections_within_one_pause(work, jvm):
    succeeded(java(work, "Cases", "Collector.nestedCollections", jvm=jvm, **NESTED))


@pytest.mark.parametrize("jvm", [Jvm(25)], ids=str)
def test_each_of_them_has_to_write_back(work, jvm):
    case = "Collector.nestedCollections"
    fails_without("InnerPauses", f"a write was lost|{WILD}", work, "Cases", case, jvm=jvm, **NESTED)


@EACH_JDK
def test_daemon_threads_meet_no_unannounced_collection_at_the_exit(work, jvm, monkeypatch):
    monkeypatch.setenv("TERACACHE_SLOW_EXIT", "1")

    def output(folder):
        process = java(folder, "Cases", "Collector.exit", jvm=jvm, early=True, without="Exit")
        return process.stdout + process.stderr

    safe = java(work, "Cases", "Collector.exit", jvm=jvm, early=True, without="nothing")
    assert succeeded(safe).stdout == ""
    shows_damage(f"a write was lost|{WILD}", work, output)


def test_marking_starts_from_the_occupancy_of_h1(work):
    succeeded(java(work, "Cases", "Space.oldGarbage", options=["-Xlog:gc:file=gc.log"]))
    log = (work / "gc.log").read_text()
    assert log.count("Concurrent Mark Cycle") > 2 * log.count("Pause Full (G1")
