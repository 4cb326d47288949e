"""Each dependency between the project's own files runs one way."""

import re
from graphlib import TopologicalSorter

import pytest

from bench.checkout import ROOT

PLUGIN_PACKAGES = ["base", "start", "store", "planning", "peers", "monitoring"]
DEFINED = r"(?m)^(?:[\w\[\]]+ )*(?:class|object|trait|interface|enum|record|@interface) (\w+)"


def code(path):
    return re.sub(r'(?s)"(?:\\.|[^"\\])*"|/\*.*?\*/|//[^\n]*', "", path.read_text())


def uses(folder):
    """For each source file on the JVM, the others whose top-level names it has."""
    texts = {it: code(it) for it in (ROOT / folder).rglob("*") if it.suffix in (".scala", ".java")}
    homes = {name: path for path, text in texts.items() for name in re.findall(DEFINED, text)}
    assert len(homes) > 10

    def names(text):
        return set(re.findall(r"(?<![\w.])[A-Z]\w*", text)) - set(re.findall(r"val (\w+)", text))

    return {it: {homes.get(name, it) for name in names(text)} - {it} for it, text in texts.items()}


@pytest.mark.parametrize(
    "folder", ["java-api/src/main", "spark-plugin/src/main", "bench/workloads/src"]
)
def test_no_cycle_on_the_jvm(folder):
    graph = uses(folder)
    assert len(list(TopologicalSorter(graph).static_order())) == len(graph)


@pytest.mark.parametrize("name", PLUGIN_PACKAGES)
def test_the_plugins_packages_import_only_those_before_them(name):
    sources = list(ROOT.glob(f"spark-plugin/src/main/*/io/teracache/spark/{name}/*.scala"))
    assert sources and all(
        it.read_text().startswith(f"package io.teracache.spark.{name}\n") for it in sources
    )
    used = {
        it for path in sources for it in re.findall(r"io\.teracache\.spark\.([a-z]+)", code(path))
    }
    assert used <= set(PLUGIN_PACKAGES[: PLUGIN_PACKAGES.index(name) + 1])


@pytest.mark.parametrize(
    "crate", ["columns", "region-heap", "policy", "store", "jvm-bridge", "agent", "cli"]
)
def test_no_cycle_among_a_crates_modules(crate):
    graph, source = {}, ROOT / crate / "src"
    for path in source.rglob("*.rs"):
        module = path.relative_to(source).parts[0].removesuffix(".rs")
        for paths in re.findall(r"\bcrate::(\w+|\{[^;]*)", code(path)):
            graph.setdefault(module, set()).update(re.findall(r"(?<![:\w])[a-z]\w*", paths))
    graph = {module: others - {module} for module, others in graph.items()}
    assert len(list(TopologicalSorter(graph).static_order())) > 3


def rust_sources(crate):
    return {
        it.relative_to(ROOT).as_posix(): code(it) for it in (ROOT / crate / "src").rglob("*.rs")
    }


def test_the_agent_has_one_static():
    sources = rust_sources("agent").values()
    assert [it for text in sources for it in re.findall(r"\bstatic (\w+):", text)] == ["RUNTIME"]


def test_only_the_chunk_cache_makes_system_calls_on_the_file():
    """No other module has the file's descriptor, or a call that maps, protects or drops pages."""
    calls = r"rustix::(fs|io|mm)|libc::(mmap|mincore|madvise|mprotect|sync_file_range)\(|as_file"
    sources = {**rust_sources("region-heap"), **rust_sources("agent"), **rust_sources("jvm-bridge")}
    callers = {name.rpartition("/")[0] for name, text in sources.items() if re.search(calls, text)}
    # The others work on the JVM's own memory.
    others = {"jvm-bridge/src/hotspot", "jvm-bridge/src/hotspot/reserve"}
    assert callers == {"region-heap/src/chunk_cache", *others}
