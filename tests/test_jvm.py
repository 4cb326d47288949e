"""H2 on real JVMs, without Spark."""

import pytest

from bench.jdks import Jvm
from tests.processes import EACH_JDK, VERIFY, fails_without, java, succeeded

# Each case, and the safeguard that it cannot pass without.
CASES = {
    "Identity.valuesOfEveryType": None,
    "Identity.equalValuesAreShared": None,
    "Identity.equalValuesThatATableHoldsApart": None,
    "Identity.boxesOfNanStayApart": None,
    "Identity.singletons": "Singletons",
    "Identity.whatOthersKnow": None,
    "Identity.internedStrings": "Trial",
    "Identity.inputIntoCachedArrays": None,
    "Identity.movedTargets": "Repair",
    "Identity.writtenFields": "Roots",
    "Identity.monitors": "Monitors",
    "Identity.sharedAndChangingObjects": None,
    "Identity.classesStayLoaded": None,
    "Deaths.cleaners": "Referents",
    "Deaths.cleanersFromBeforeTheStart": "Referents",
    "Deaths.weakReferences": "Referents",
    "Deaths.systemGcIsATrial": None,
    "Deaths.directBuffers": None,
    "Deaths.manyReferencesToOneObject": None,
    "Deaths.finalizers": None,
    "Space.escapedRecord": "Trial",
    "Space.escapedRecordUnderSystemGc": None,
    "Space.readerOfAFreedBlock": "Trial",
    "Space.sharedWithAnotherBlock": "Dependencies",
    "Space.writtenIntoAnotherBlock": "Dependencies",
    "Space.reachedThroughAnotherBlock": "Dependencies",
    "Space.reachedThroughAWriteWithinABlock": "Dependencies",
    "Space.inTheBackground": None,
    "Space.tinyRegions": None,
    "Tangles.freedOnRequest": None,
    "Tangles.freedInTheBackgroundIfLarge": None,
    "Tangles.escapedRecord": None,
    "Tangles.reader": "Readers",
    "Tangles.neededByAnotherBlock": "Dependencies",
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
JVMS = pytest.mark.parametrize("jvm", [Jvm(17), WIDE, Jvm(21), Jvm(25, "compact")], ids=str)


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
    succeeded(java(work, "Cases", case, without="nothing"))
    assert fails_without(CASES[case], work, "Cases", case)


def test_the_verifier_notices_back_references_that_are_not_rooted(work):
    case = ["Cases", "Collector.movedTargetOfAWrittenField"]
    succeeded(java(work, *case, options=[VERIFY], without="nothing"))
    process = java(work, *case, options=[VERIFY], without="Roots,SelfTest")
    assert "the H2 verifier failed" in process.stderr


PAGED = {
    "sizes": ["--dram", "740m", "--split", "128m", "--capacity", "832m"],
    "options": ["-Dteracache.dram=", f"-Dteracache.dr2={256 << 20}"],
}


@pytest.mark.parametrize(
    "case", ["cyclicScan", "throughAnotherBlock", "writesSurviveEviction", "escapedRecords"]
)
def test_a_cache_larger_than_dr2(work, case):
    succeeded(java(work, "Cases", f"Paging.{case}", **PAGED))


def test_a_pause_leaves_what_is_on_the_disk_to_be_repaired(work):
    succeeded(java(work, "Cases", "Paging.pausesReadNothing", **PAGED))
    assert fails_without("Repair", work, "Cases", "Paging.pausesReadNothing", **PAGED)


@EACH_JDK
def test_the_last_ditch_collection_leaves_the_carriers(work, jvm):
    succeeded(java(work, "Cases", "Collector.lastDitch", jvm=jvm))


@pytest.mark.parametrize("jvm", [Jvm(21), Jvm(25)], ids=str)
def test_it_moves_them_unless_they_are_guarded(work, jvm):
    assert fails_without("Carriers", work, "Cases", "Collector.lastDitch", jvm=jvm, early=False)


NESTED = {"options": ["-XX:MaxMetaspaceSize=24m"]}


@EACH_JDK
def test_collections_within_one_pause(work, jvm):
    succeeded(java(work, "Cases", "Collector.nestedCollections", jvm=jvm, **NESTED))


@pytest.mark.parametrize("jvm", [Jvm(25)], ids=str)
def test_each_of_them_has_to_write_back(work, jvm):
    case = "Collector.nestedCollections"
    assert fails_without("InnerPauses", work, "Cases", case, jvm=jvm, **NESTED)


@EACH_JDK
def test_daemon_threads_meet_no_unannounced_collection_at_the_exit(work, jvm, monkeypatch):
    monkeypatch.setenv("TERACACHE_SLOW_EXIT", "1")
    safe, unsafe = (
        java(work, "Cases", "Collector.exit", jvm=jvm, early=True, without=safeguard)
        for safeguard in ("nothing", "Exit")
    )
    assert succeeded(safe).stdout == ""
    assert unsafe.returncode != 0 or "a write was lost" in unsafe.stdout


def test_marking_starts_from_the_occupancy_of_h1(work):
    succeeded(java(work, "Cases", "Space.oldGarbage", options=["-Xlog:gc:file=gc.log"]))
    log = (work / "gc.log").read_text()
    assert log.count("Concurrent Mark Cycle") > 2 * log.count("Pause Full (G1")
