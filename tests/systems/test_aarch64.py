"""The release for aarch64, on Debian's arm64 JDK in an emulated machine."""

import json
import re

import pytest

from tests.processes import VERIFY, succeeded
from tests.soak import LOADS, SIZES
from tests.systems.guest import booted, java_line

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def guest(module_work):
    with booted(module_work, "aarch64") as machine:
        assert machine.run("uname -m").stdout == "aarch64\n"
        machine.new_disk("ext4")
        yield machine


def test_the_self_test(guest):
    said = guest.run("teracache doctor --dir /disk").stdout
    for subject in ["self-test", "heap size"]:
        assert re.search(f"ok +{subject}", said), said


def test_stress(guest):
    line = java_line(f"Turmoil 30 1 {' '.join(LOADS)}", " ".join(SIZES), VERIFY)
    counts = json.loads(succeeded(guest.run(line)).stdout)
    assert all(count > 0 for count in counts.values()), counts
