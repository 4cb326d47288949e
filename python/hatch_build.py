"""Builds the command, its library and the jars for the wheel."""

import os
import subprocess
import sysconfig
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class Files(BuildHookInterface[Any]):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        # `make dist` and `make release` have built them already, and name their folder.
        built = os.environ.get("TERACACHE_FILES")
        if not built:
            subprocess.run(["make", "files"], cwd=self.root, check=True)
        build_data["pure_python"] = False
        platform = os.environ.get("TERACACHE_PLATFORM", sysconfig.get_platform().replace("-", "_"))
        build_data["tag"] = f"py3-none-{platform}"
        for part in Path(self.root, built or "dist").iterdir():
            if part.suffix not in (".whl", ".gz"):
                build_data["force_include"][str(part)] = f"teracache/dist/{part.name}"
