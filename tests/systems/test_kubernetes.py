"""spark-submit against a real API server, with pods that start as Spark's images start them."""

import json
import os
import sys

import pytest

from bench.checkout import ROOT, TERACACHE, spark_submit
from bench.common import conf, local_options
from bench.jdks import default_jvm
from tests.processes import PLUGIN, SWITCHED_ON, run
from tests.systems.kubelet import kubelet
from tests.systems.kubernetes import api_server

ENTRY_POINT = os.environ.get("SPARK_ENTRYPOINT")
MISSING = "set SPARK_ENTRYPOINT to the entrypoint.sh of a Spark image or distribution"
pytestmark = [pytest.mark.slow, pytest.mark.skipif(not ENTRY_POINT, reason=MISSING)]
LAUNCHERS = {
    "command": [TERACACHE, "submit", "--"],
    "jar": [spark_submit(), "--conf", SWITCHED_ON],
}
VOLUME = "spark.kubernetes.executor.volumes.emptyDir.spark-local-dir-1"


@pytest.fixture(scope="module")
def api(module_work):
    with api_server(module_work) as server:
        yield server


@pytest.mark.parametrize(
    ("launcher", "mode"), [("command", "client"), ("command", "cluster"), ("jar", "cluster")]
)
def test_a_job_caches_more_than_its_pod(work, api, launcher, mode):
    settings = api.spark_settings() | {
        "spark.kubernetes.container.image": "spark",
        "spark.kubernetes.appKillPodDeletionGracePeriod": 0,
        "spark.executor.maxNumFailures": 1,
        "spark.executor.memoryOverhead": 512,
        "spark.pyspark.python": sys.executable,
        "spark.teracache.report": work / "report.json",
        "spark.ui.enabled": "false",
        f"{VOLUME}.mount.path": "/var/data/scratch",
        f"{VOLUME}.options.sizeLimit": "4Gi",
    }
    for place in ["spark.executorEnv", "spark.kubernetes.driverEnv"]:
        settings[f"{place}.PYTHONPATH"] = ROOT / ".tools/connect"
        settings[f"{place}.SPARK_LOCAL_IP"] = "127.0.0.1"
    command = [*LAUNCHERS[launcher], "--master", f"k8s://{api.url}", "--deploy-mode", mode]
    command += ["--num-executors", "1", "--executor-cores", "2", "--executor-memory", "1g"]
    command += ["--jars", f"local://{PLUGIN}", *conf(settings)]
    command += local_options(work) if mode == "client" else []
    command += [f"local://{ROOT}/tests/systems/job.py", 1600]
    variables = {"JAVA_HOME": default_jvm().home, "PYTHONPATH": ROOT / ".tools/connect"}
    with kubelet(api, work, ENTRY_POINT) as node:
        process = run(command, work, timeout=300, KUBECONFIG=os.devnull, **variables)
    has_ended = process.returncode == 0 and (mode == "client" or "Succeeded" in process.stderr)
    assert has_ended, process.stderr[-3000:] + node.logs()

    report = json.loads((work / "report.json").read_text())
    assert (report["executors"], report["executors_without_objects"]) == (1, 0)
    assert (report["blocks_mapped"], report["blocks_refused"]) == (16, {})
    assert 1600 << 20 <= report["bytes_peak"] <= report["capacity_bytes"] <= 2 << 30
    (executor,) = [it for it in node.pods if it["metadata"]["labels"]["spark-role"] == "executor"]
    assert executor["spec"]["containers"][0]["resources"]["limits"]["memory"] == "1536Mi"
    assert report["dr1_bytes_max"] <= 1 << 30 and report["bytes_read_from_disk"] > 0
