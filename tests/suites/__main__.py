"""Runs Spark's own suites with and without TeraCache, and compares them case by case."""

import argparse
import shutil
import sys

from bench.checkout import WORK
from tests.suites.catalog import GROUPS
from tests.suites.launch import run
from tests.suites.results import Result
from tests.suites.verdict import problems

LOGS = WORK / "spark-suites"


def chosen_groups() -> dict[str, list[str]]:
    parser = argparse.ArgumentParser(prog="python -m tests.suites", description=__doc__)
    parser.add_argument("names", nargs="*", help=f"suites, or groups: {', '.join(GROUPS)}")
    names = set(parser.parse_args().names or GROUPS)
    if unknown := names.difference(GROUPS, *GROUPS.values()):
        parser.error(f"not in tests/suites/catalog.py: {', '.join(sorted(unknown))}")
    chosen = {
        group: [suite for suite in suites if names & {group, suite}]
        for group, suites in GROUPS.items()
    }
    return {group: suites for group, suites in chosen.items() if suites}


def run_all(groups: dict[str, list[str]], plugin: bool) -> dict[str, Result]:
    side = "with" if plugin else "without"
    results: dict[str, Result] = {}
    for number, (group, suites) in enumerate(groups.items(), 1):
        print(f"{group}, {side} the plugin ({number} of {len(groups)})", flush=True)
        work = LOGS / f"{group}-{side}"
        shutil.rmtree(work, ignore_errors=True)
        results |= run(suites, work, plugin)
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
    groups = chosen_groups()
    with_plugin, without = run_all(groups, plugin=True), run_all(groups, plugin=False)
    print_table(without, with_plugin)
    found = [
        f"{suite}: {problem}"
        for suite in with_plugin
        for problem in problems(suite, without[suite], with_plugin[suite])
    ]
    if found:
        sys.exit("\n".join(["", *found, f"The logs are in {LOGS}"]))
    print("\nEvery case had the same outcome with and without the plugin, bar the exclusions.")


if __name__ == "__main__":
    main()
