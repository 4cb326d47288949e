"""Stands in for a node: runs each pod's command through Spark's entry point script.

A pod gets its variables and volumes in a mount namespace, and this machine's loopback. Its limits
are not enforced.
"""

import base64
import contextlib
import os
import threading
from concurrent.futures import ThreadPoolExecutor

from bench.jdks import default_jvm
from tests.processes import background
from tests.systems.kubernetes import TOOLS

# The user of Spark's images.
USER = 185


class Kubelet:
    def __init__(self, api, work, entry_point):
        self.api, self.work, self.entry_point = api, work, entry_point
        self.pods = []
        self.is_stopping = threading.Event()

    def files_of(self, volume):
        if source := volume.get("configMap"):
            texts = self.api.awaited(f"/configmaps/{source['name']}").get("data", {})
            return {name: text.encode() for name, text in texts.items()}
        if source := volume.get("secret"):
            coded = self.api.awaited(f"/secrets/{source['secretName']}")["data"]
            return {name: base64.b64decode(text) for name, text in coded.items()}
        assert "emptyDir" in volume, volume
        return {}

    def mounts(self, spec, folder):
        for volume in spec["volumes"]:
            (folder / volume["name"]).mkdir()
            for name, content in self.files_of(volume).items():
                (folder / volume["name"] / name).write_bytes(content)
        services = [it["metadata"]["name"] for it in self.api.call("/services")["items"]]
        names = " ".join(["localhost", *(f"{it}.default.svc" for it in services)])
        (folder / "hosts").write_text(f"127.0.0.1 {names}\n")
        (folder / "passwd").write_text(f"spark:x:{USER}:{USER}::/opt/spark:/bin/false\n")
        places = {f"/etc/{it}": folder / it for it in ("hosts", "passwd")}
        for part in ["bin", "jars", "python"]:
            places[f"/opt/spark/{part}"] = f"{os.environ['SPARK_HOME']}/{part}"
        for mount in spec["containers"][0]["volumeMounts"]:
            places[mount["mountPath"]] = folder / mount["name"]
        return [part for place, source in places.items() for part in ("--bind", source, place)]

    def command(self, pod, folder):
        (container,) = pod["spec"]["containers"]
        fields = {"status.podIP": "127.0.0.1", "metadata.name": pod["metadata"]["name"]}
        variables = {"PATH": "/usr/bin:/bin", "SPARK_HOME": "/opt/spark"}
        variables |= {"JAVA_HOME": default_jvm().home, "SPARK_SCALA_VERSION": "2.13"}
        for it in container["env"]:
            field = it.get("valueFrom", {}).get("fieldRef")
            variables[it["name"]] = fields[field["fieldPath"]] if field else it.get("value", "")
        command = [TOOLS / "bwrap", "--unshare-user", "--uid", USER, "--gid", USER, "--clearenv"]
        command += ["--unshare-pid", "--die-with-parent", "--dev-bind", "/", "/", "--proc", "/proc"]
        command += [part for it in ("/opt", "/var", "/mnt") for part in ("--tmpfs", it)]
        command += self.mounts(pod["spec"], folder)
        command += [part for pair in variables.items() for part in ("--setenv", *pair)]
        return [*command, "bash", self.entry_point, *container["args"]]

    def run(self, pod):
        """Until it ends, or is deleted."""
        name = pod["metadata"]["name"]
        folder, path = self.work / name, f"/pods/{name}"
        folder.mkdir()
        command = self.command(pod, folder)
        self.api.call(f"{path}/status", "PATCH", {"status": {"phase": "Running"}})
        with background(command, folder / "log") as process:
            while process.poll() is None and self.api.call(path) and not self.is_stopping.wait(0.3):
                pass
        phase = "Failed" if process.returncode else "Succeeded"
        self.api.call(f"{path}/status", "PATCH", {"status": {"phase": phase}})

    def watch(self, threads):
        runs = {}
        while not self.is_stopping.wait(0.3):
            for pod in self.api.call("/pods")["items"]:
                if pod["metadata"]["uid"] not in runs and pod["status"]["phase"] == "Pending":
                    self.pods.append(pod)
                    runs[pod["metadata"]["uid"]] = threads.submit(self.run, pod)
        return [it.result() for it in runs.values()]

    def logs(self):
        return "".join(it.read_text()[-3000:] for it in self.work.glob("*/log"))


@contextlib.contextmanager
def kubelet(api, work, entry_point):
    node = Kubelet(api, work, entry_point)
    with ThreadPoolExecutor(16) as threads:
        watching = threads.submit(node.watch, threads)
        try:
            yield node
        finally:
            node.is_stopping.set()
            watching.result()
