"""The cases that are expected to fail: suite, case and reason. They are run all the same."""

Exclusions = dict[str, dict[str, str]]

FAIL_WITH_PLUGIN: Exclusions = {}

# These fail without the plugin too.
FAIL_ALWAYS: Exclusions = {}
