"""Runs Spark's own suites with and without TeraCache, and compares them case by case."""

import argparse
import shutil
import sys

from bench.checkout import WORK
from tests.suites.catalog import DEFAULT_LINE, GROUPS, LINES
from tests.suites.launch import run
from tests.suites.results import Result
from tests.suites.verdict import problems

LOGS = WORK / "spark-suites"


def chosen() -> tuple[str, dict[str, list[str]]]:
    """The Spark line, and the suites by group."""
    parser = argparse.ArgumentParser(prog="python -m tests.suites", description=__doc__)
    parser.add_argument("names", nargs="*", help=f"suites, or groups: {', '.join(GROUPS)}")
    parser.add_argument("--line", choices=LINES, default=DEFAULT_LINE, help="the Spark line")
    arguments = parser.parse_args()
    line = arguments.line
    known = {group: GROUPS[group] for group in LINES[line]}
    names = set(arguments.names or known)
    if unknown := sorted(names.difference(known, *known.values())):
        parser.error(f"not in tests/suites/catalog.py for Spark {line}: {', '.join(unknown)}")
    groups = {
        group: [suite for suite in suites if names & {group, suite}]
        for group, suites in known.items()
    }
    return line, {group: suites for group, suites in groups.items() if suites}


def run_all(groups: dict[str, list[str]], line: str, plugin: bool) -> dict[str, Result]:
    side = "with" if plugin else "without"
    results: dict[str, Result] = {}
    for number, (group, suites) in enumerate(groups.items(), 1):
        print(f"{group}, {side} the plugin ({number} of {len(groups)})", flush=True)
        work = LOGS / line / f"{group}-{side}"
        shutil.rmtree(work, ignore_errors=True)
        results |= run(suites, work, plugin, line)
    return results


def print_table(without: dict[str, Result], with_plugin: dict[str, Result]) -> None:
    print("\n| Suite | Cases | Passed without | Passed with | Blocks in H2 | Blocks refused |")
    print("|---|--:|--:|--:|--:|---|")
    for suite, result in with_plugin.items():
        counts = [len(without[suite].outcomes), without[suite].passed, result.passed]
        refused = ", ".join(f"{n} `{why}`" for why, n in sorted(result.blocks_refused.items()))
        cells = [f"`{suite}`", *counts, result.blocks_mapped, refused]
        print(f"| {' | '.join(map(str, cells))} |")


def main() -> None:
    line, groups = chosen()
    with_plugin, without = run_all(groups, line, plugin=True), run_all(groups, line, plugin=False)
    print_table(without, with_plugin)
    found = [
        f"{suite}: {problem}"
        for suite in with_plugin
        for problem in problems(suite, without[suite], with_plugin[suite], line)
    ]
    if found:
        sys.exit("\n".join(["", *found, f"The logs are in {LOGS / line}"]))
    print("\nEvery case had the same outcome with and without the plugin, bar the exclusions.")


if __name__ == "__main__":
    main()
