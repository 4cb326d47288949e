"""Builds the command, its library and the jars for the wheel."""

import os
import subprocess
import sysconfig
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class Files(BuildHookInterface[Any]):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        # `make dist` has built them already.
        if "TERACACHE_FILES_ARE_BUILT" not in os.environ:
            subprocess.run(["make", "files"], cwd=self.root, check=True)
        build_data["pure_python"] = False
        build_data["tag"] = f"py3-none-{sysconfig.get_platform().replace('-', '_')}"
        for part in Path(self.root, "dist").iterdir():
            if part.suffix not in (".whl", ".gz"):
                build_data["force_include"][str(part)] = f"teracache/dist/{part.name}"
