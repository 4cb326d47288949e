"""Starts etcd and Kubernetes' API server on loopback, from .tools/kubernetes."""

import contextlib
import json
import secrets
import ssl
import time
import urllib.error
import urllib.request

from bench.checkout import ROOT
from tests.processes import awaited, background, free_addresses, run, succeeded

TOOLS = ROOT / ".tools/kubernetes/bin"


class Api:
    """The server's default namespace."""

    def __init__(self, address, folder):
        self.url, self.token = f"https://{address}", secrets.token_hex()
        self.certificate = folder / "apiserver.crt"

    def call(self, path, method="GET", body=None):
        """`None` if there is no such object."""
        headers = {"Authorization": f"Bearer {self.token}"}
        headers["Content-Type"] = "application/merge-patch+json"
        url = f"{self.url}/api/v1/namespaces/default{path}"
        request = urllib.request.Request(url, body and json.dumps(body).encode(), headers)
        request.method = method
        tls = ssl.create_default_context(cafile=self.certificate)
        handlers = [urllib.request.ProxyHandler({}), urllib.request.HTTPSHandler(context=tls)]
        try:
            with urllib.request.build_opener(*handlers).open(request) as answer:
                return json.load(answer)
        except urllib.error.HTTPError as error:
            if error.code != 404:
                raise
            return None

    def awaited(self, path):
        for _ in range(300):
            if found := self.call(path):
                return found
            time.sleep(0.1)
        raise AssertionError(f"there is no {path}")

    def spark_settings(self):
        """For spark-submit, and for a driver wherever it runs."""
        roles = [f"spark.kubernetes.authenticate{it}" for it in ("", ".submission", ".driver")]
        return {
            "spark.kubernetes.driver.master": self.url,
            **{f"{role}.oauthToken": self.token for role in roles},
            **{f"{role}.caCertFile": self.certificate for role in roles},
        }


@contextlib.contextmanager
def api_server(work):
    clients, peers, address = free_addresses(3)
    api, key = Api(address, work), work / "accounts.key"
    (work / "tokens").write_text(f"{api.token},spark,spark,system:masters\n")
    succeeded(run([TOOLS / "openssl", "genrsa", "-out", key]))
    etcd = {f"{it}-client-urls": f"http://{clients}" for it in ("listen", "advertise")}
    etcd |= {"listen-peer-urls": f"http://{peers}", "data-dir": work / "etcd"}
    server = {f"{it}-address": "127.0.0.1" for it in ("bind", "advertise")}
    server |= {f"service-account-{it}-file": key for it in ("key", "signing-key")}
    server |= {
        "secure-port": address.partition(":")[2],
        "etcd-servers": f"http://{clients}",
        "cert-dir": work,
        "token-auth-file": work / "tokens",
        "service-account-issuer": api.url,
        "service-cluster-ip-range": "192.0.2.0/24",
        # That needs a newer etcd.
        "feature-gates": "WatchList=false",
        # These need a network, and the controllers.
        "endpoint-reconciler-type": "none",
        "disable-admission-plugins": "ServiceAccount",
    }
    with contextlib.ExitStack() as daemons:
        for name, flags, sign in [
            ("etcd", etcd, "ready to serve"),
            ("kube-apiserver", server, "Serving securely"),
        ]:
            command = [TOOLS / name, *(f"--{flag}={value}" for flag, value in flags.items())]
            log = work / f"{name}.log"
            awaited(sign, log, daemons.enter_context(background(command, log)))
        api.awaited("")
        yield api
