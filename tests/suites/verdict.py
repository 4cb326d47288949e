"""Decides whether a suite did as well with TeraCache as without it."""

from collections.abc import Iterator

from tests.suites.catalog import CACHE_NOTHING, DEFAULT_LINE
from tests.suites.exclusions import excluded
from tests.suites.results import Result


def problems(
    suite: str, without: Result, with_plugin: Result, line: str = DEFAULT_LINE
) -> Iterator[str]:
    """Each way in which the two runs are not as stated."""
    for name, result in [("without", without), ("with", with_plugin)]:
        if not (result.completed and result.passed):
            yield f"did not finish, or passed no case, {name} the plugin"
    if not with_plugin.blocks_mapped and suite not in CACHE_NOTHING:
        yield "put no block in H2"
    # An exclusion that no longer holds is a problem too.
    stated = dict.fromkeys(excluded(suite, line), ("passed", "failed"))
    for case in sorted({*without.outcomes, *with_plugin.outcomes, *stated}):
        found = without.outcomes.get(case, "not run"), with_plugin.outcomes.get(case, "not run")
        allowed = [stated[case]] if case in stated else [("passed",) * 2, ("skipped",) * 2]
        if found not in allowed:
            note = ", which is not what its exclusion states" if case in stated else ""
            yield f"'{case}': {found[0]} without the plugin and {found[1]} with it{note}"
