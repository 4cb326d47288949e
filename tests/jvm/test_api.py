"""The cache for programs without Spark."""

from bench.checkout import ROOT
from bench.jdks import default_jvm
from tests.processes import API, EACH_JDK, java, run, succeeded

WEAVER = f"-javaagent:{API}"


def test_groups_are_cached_and_freed(work):
    process = succeeded(java(work, "Cases", "Groups.byCalls"))
    assert process.stderr.count("leaves an object in the Java heap: a record holds a weak") == 1


@EACH_JDK
def test_annotations_do_the_same(work, jvm):
    how = {"jvm": jvm, "options": [WEAVER], "jar": API}
    process = succeeded(java(work, "Cases", "Groups.byAnnotations", **how))
    assert "@Cache does nothing on private static int" in process.stderr


def test_the_example_caches_more_than_its_heap_holds():
    output = succeeded(run(["make", "--old-file", "native", "example"], ROOT)).stdout
    assert "1000000 entries are in H2" in output and "is in H2: true" in output


def test_without_the_options_it_warns_once_and_keeps_objects_in_the_heap(work):
    source = ROOT / "java-api/example/WordIndex.java"
    process = succeeded(run([default_jvm().tool("java"), WEAVER, "-cp", API, source], work))
    assert process.stdout.startswith("0 entries are in H2")
    assert process.stderr.count("TeraCache is off") == 1
