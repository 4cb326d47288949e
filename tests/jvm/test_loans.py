"""Native code has the kernel read cached arrays, through JNI and through critical downcalls."""

import pytest

from bench.checkout import ROOT
from bench.jdks import Jvm
from tests.jvm.test_copies import DR2, SIZES
from tests.processes import SLOW_21, fails_without, java, paging, succeeded

OPTIONS = [*DR2, paging("packed"), f"-Dlibrary={ROOT}/target/debug/libnative_tests.so"]
EFAULT = "errno 14"
FRAMES = pytest.mark.parametrize("case", ["Loans.arrayLosesItsFrame", "Loans.stringLosesItsFrame"])


@FRAMES
@pytest.mark.parametrize("jvm", [SLOW_21, Jvm(25, "compact")], ids=str)
def test_a_lent_chunk_stays_readable_and_is_freed_later(work, case, jvm):
    succeeded(java(work, "Cases", case, jvm=jvm, sizes=SIZES, options=OPTIONS))


@FRAMES
def test_a_chunk_that_is_not_lent_is_closed_when_it_loses_its_frame(work, case):
    fails_without("Loans", EFAULT, work, "Cases", case, sizes=SIZES, options=OPTIONS)


def test_a_pause_repairs_a_lent_extent_at_once(work):
    how = {"jvm": Jvm(25), "sizes": SIZES, "options": OPTIONS}
    fails_without("Loans", EFAULT, work, "Cases", "Loans.sharedTargetMoves", **how)


@pytest.mark.parametrize(
    "case",
    ["arrayLosesItsFrameInADowncall", "sharedTargetMovesBeforeADowncall", "trialDuringADowncall"],
)
def test_all_arrays_are_lent_once_a_program_links_a_critical_downcall(work, case):
    how = {"jvm": Jvm(25), "sizes": SIZES, "options": OPTIONS}
    fails_without("Loans", "the kernel could not read", work, "Cases", f"Loans.{case}", **how)
