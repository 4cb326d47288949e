"""The JDK's own tools, attached from outside to a JVM with an H2."""

import contextlib
import subprocess

import pytest

from bench.jdks import Jvm
from tests.processes import (
    EACH_JDK,
    PROGRAMS,
    VERIFY,
    WILD,
    fails_without,
    java,
    java_command,
    run,
    shows_damage,
    succeeded,
)

DEBUGGABLE = "-agentlib:jdwp=transport=dt_socket,server=y,suspend=n,address=127.0.0.1:0"


@contextlib.contextmanager
def waiting(work, jvm, *options, controls=False):
    """A JVM with blocks in every state, and what it printed. At the end it checks its records."""
    command = java_command(jvm, "Cases", "Tools.underTools", options=options, controls=controls)
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    with subprocess.Popen(command, cwd=work, text=True, **pipes) as process:
        try:
            lines = []
            while (line := process.stdout.readline()) != "ready\n":
                assert line, lines
                lines.append(line)
            yield process, "".join(lines)
            process.output = process.communicate("\n", timeout=45)[0]
        finally:
            process.kill()


@EACH_JDK
def test_jcmd_jstack_jmap_and_flight_recordings(work, jvm):
    with waiting(work, jvm, VERIFY, "-XX:StartFlightRecording=name=a,settings=profile") as (it, _):
        for tool, *arguments, expected in [
            ("jstack", "-l", it.pid, "teracache-collector"),
            ("jmap", "-histo:live", it.pid, "[J"),
            ("jmap", "-dump:live,file=heap.hprof", it.pid, "Heap dump file created"),
            ("jcmd", it.pid, "GC.heap_info", "garbage-first"),
            ("jcmd", it.pid, "GC.run", ""),
            ("jcmd", it.pid, "JFR.dump name=a filename=a.jfr path-to-gc-roots=true", "Dumped"),
        ]:
            assert expected in succeeded(run([jvm.tool(tool), *arguments], work)).stdout
    assert it.returncode == 0, it.output


@EACH_JDK
def test_a_heap_dump_on_out_of_memory(work, jvm):
    options = [VERIFY, "-XX:+HeapDumpOnOutOfMemoryError", "-XX:HeapDumpPath=heap.hprof"]
    succeeded(java(work, "Cases", "Tools.outOfMemory", jvm=jvm, options=options))
    assert (work / "heap.hprof").stat().st_size < 32 << 20


@EACH_JDK
def test_a_heap_dump_leaves_out_the_reserve(work, jvm):
    how = {"jvm": jvm, "sizes": ["--dram", "1g", "--split", "128m", "--capacity", "256m"]}
    fails_without("SmallDumps", "has the reserve", work, "Cases", "Dumps.leaveOutTheReserve", **how)


def debug(work, jvm, controls=False):
    with waiting(work, jvm, VERIFY, DEBUGGABLE, "-Dwritten=after", controls=controls) as (it, said):
        port = said.split("address: ")[1].split()[0]
        debugger = run([jvm.tool("java"), "-cp", PROGRAMS, "io.teracache.tests.Debugger", port])
    return it, debugger.stdout.splitlines()


@EACH_JDK
def test_a_debugger_reads_and_writes_and_walks_the_heap_where_that_is_safe(work, jvm):
    process, seen = debug(work, jvm)
    assert process.returncode == 0, process.output
    assert seen == ["read 7", "refused" if jvm.release == 17 else "referrers 1"]
    assert ("refused a debugger's" in process.output) == (jvm.release == 17)


@pytest.mark.parametrize("jvm", [Jvm(17)], ids=str)
def test_its_walk_corrupts_h2_unless_it_is_refused(work, jvm, monkeypatch):
    monkeypatch.setenv("TERACACHE_WITHOUT", "HeapWalks")

    def output(folder):
        process, _ = debug(folder, jvm, controls=True)
        return process.output if process.returncode else "(passed)"

    shows_damage(f"AssertionError|verifier|{WILD}", work, output)
