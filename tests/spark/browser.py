"""Reads pages as headless Chromium has rendered them."""

import os
import shutil
import tempfile
from html.parser import HTMLParser

from tests.processes import run, succeeded

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
FLAGS = """--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking
    --disable-component-update --disable-sync --window-size=1200,1100""".split()  # noqa: SIM905


class Page(HTMLParser):
    """`tables` has the rows of each table's body by its id, and `tags` all elements."""

    def __init__(self, url):
        super().__init__()
        self.tables, self.tags, self._rows, self._cell = {}, [], [], None
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as profile:
            flags = [*FLAGS, f"--user-data-dir={profile}", *["--no-sandbox"][: os.geteuid() == 0]]
            self.feed(succeeded(run([CHROMIUM, *flags, "--dump-dom", url], timeout=120)).stdout)

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))
        if tag in ("table", "tbody"):
            key = dict(attrs).get("id") if tag == "table" else list(self.tables)[-1]
            self._rows = self.tables[key] = []
        elif tag == "tr":
            self._rows.append([])
        elif tag == "td":
            self._cell = ""

    def handle_data(self, data):
        if self._cell is not None:
            self._cell += data

    def handle_endtag(self, tag):
        if tag == "td":
            self._rows[-1].append(self._cell.strip())
            self._cell = None
