"""Stands in for spark-submit in the tests of `teracache bench`, and takes no time.

`script.json` beside it may give a level or a split `seconds` for each pass, an `answer`, a `fate`,
or the time that it `lingers`.
"""

import json
import os
import sys
import time
from pathlib import Path

LEVELS = ["MEMORY_ONLY", "MEMORY_AND_DISK", "MEMORY_AND_DISK_SER", "OFF_HEAP", "DISK_ONLY", "NONE"]


def main(arguments):
    if arguments == ["--version"]:
        return print("version 4.0.1\nUsing Scala version 2.13, A VM, 17.0.1", file=sys.stderr)
    here = Path(__file__).parent
    with (here / "calls").open("a") as calls:
        print(json.dumps({"pid": os.getpid(), "arguments": arguments}), file=calls)
    settings = dict(part.split("=", 1) for part in arguments if part.startswith("spark."))
    is_ours = "spark.teracache.report" in settings
    level = "ours" if is_ours else next((part for part in arguments if part in LEVELS), "own")
    scripts = json.loads((here / "script.json").read_text())
    split = settings.get("spark.teracache.split", "auto")
    name = settings.get("spark.teracache.eviction", split)
    script, moves = scripts.get(name, scripts.get(level, {})), split == "auto"
    passes = int(arguments[-2]) if "io.teracache.bench.Race" in arguments else 1
    seconds = script.get("seconds", 0.01 if is_ours else 0.05) * passes
    seconds *= 1.5 if "ParallelGC" in " ".join(arguments) else 1
    meter = {"began": time.time(), "total": seconds, "gc": seconds / 10, "bytes_cached": 10**8}
    meter["samples"] = {"compute": 5, "serialization": 3, "io": 2}
    draft = Path(settings["spark.meter.file"] + ".new")
    draft.write_text(json.dumps(meter))
    draft.replace(settings["spark.meter.file"])
    if script.get("fate") == "fails":
        sys.exit("out of memory")
    if script.get("fate") == "hangs":
        time.sleep(100)
    time.sleep(script.get("lingers", 0))
    if is_ours:
        report = {"blocks_mapped": script.get("blocks", 4), "blocks_refused": {}}
        sizes = {"dr1_bytes": 512 << 20, "dr2_bytes": 200 << 20}
        move = {"moved_to": 256 << 20, "reason": "waits"} if moves else {}
        report["history"] = {"driver": [{"seconds": 1, **sizes}, {"seconds": 2, **sizes, **move}]}
        if "spark.teracache.profile.use" in settings:
            report["plan"] = {"persists_ignored": 1, "rdds_persisted": 3, "rdds_in_h2": 2}
        Path(settings["spark.teracache.report"]).write_text(json.dumps(report))
    answer = {"answer": [script.get("answer", 7.0)]}
    print("RESULT", json.dumps(answer | {"total": seconds} if passes > 1 else answer))


if __name__ == "__main__":
    main(sys.argv[1:])
