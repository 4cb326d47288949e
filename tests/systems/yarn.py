"""Starts Hadoop's own ResourceManager and NodeManagers, from the jars in .tools/yarn."""

import contextlib
from xml.etree import ElementTree

from bench.checkout import ROOT, spark_submit
from bench.jdks import default_jvm
from tests.processes import QUICK_START, awaited, background, free_addresses

MANAGER_SERVICES = ["", "scheduler.", "resource-tracker.", "admin.", "webapp."]
NODE_SERVICES = ["", "localizer.", "webapp."]


def write_site(folder, settings):
    root = ElementTree.Element("configuration")
    for name, value in settings.items():
        entry = ElementTree.SubElement(root, "property")
        ElementTree.SubElement(entry, "name").text = f"yarn.{name}"
        ElementTree.SubElement(entry, "value").text = str(value)
    folder.mkdir()
    ElementTree.ElementTree(root).write(folder / "yarn-site.xml")


def site(checks_virtual_memory):
    addresses = zip(MANAGER_SERVICES, free_addresses(len(MANAGER_SERVICES)), strict=True)
    return {
        **{f"resourcemanager.{service}address": address for service, address in addresses},
        **{f"nodemanager.{service}address": "127.0.0.1:0" for service in NODE_SERVICES},
        "nodemanager.bind-host": "127.0.0.1",
        "nodemanager.pmem-check-enabled": "true",
        "nodemanager.vmem-check-enabled": str(checks_virtual_memory).lower(),
        # Plain Spark's JVMs would be killed at the default of 2.1.
        "nodemanager.vmem-pmem-ratio": 8,
        "nodemanager.container-monitor.interval-ms": 250,
        "nodemanager.resource.memory-mb": 3072,
        "nodemanager.disk-health-checker.enable": "false",
        "resourcemanager.nodemanagers.heartbeat-interval-ms": 200,
        "scheduler.minimum-allocation-mb": 128,
        "scheduler.capacity.root.queues": "default",
        "scheduler.capacity.root.default.capacity": 100,
        "scheduler.capacity.maximum-am-resource-percent": 1,
    }


@contextlib.contextmanager
def cluster(work, nodes=2, checks_virtual_memory=False):
    """Gives the folder of a client's configuration. Node `n` logs to `node-n/log`."""
    settings = site(checks_virtual_memory)
    jars = f"{ROOT}/.tools/yarn/*:{spark_submit().parent.parent}/jars/*"
    with contextlib.ExitStack() as daemons:

        def start(name, main, own):
            folder = work / name
            write_site(folder, settings | own)
            command = [default_jvm().tool("java"), "-Xmx256m", QUICK_START, "-Dlog4j2.level=INFO"]
            command += ["--add-opens=java.base/java.lang=ALL-UNNAMED", f"-Djava.io.tmpdir={folder}"]
            command += ["-cp", f"{folder}:{jars}", f"org.apache.hadoop.yarn.server.{main}"]
            process = background(command, folder / "log", JAVA_HOME=default_jvm().home)
            return folder / "log", daemons.enter_context(process)

        awaited("Transitioned to active", *start("manager", "resourcemanager.ResourceManager", {}))
        started = []
        for node in (f"node-{number}" for number in range(nodes)):
            own = {f"nodemanager.{it}-dirs": work / node / f"{it}s" for it in ("local", "log")}
            started.append(start(node, "nodemanager.NodeManager", own))
        for node in started:
            awaited("Registered with ResourceManager", *node)
        yield work / "manager"
