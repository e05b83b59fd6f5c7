"""The report in a real browser that has no network."""

import json
import re
import shutil
import subprocess
from pathlib import Path
from urllib.parse import unquote

import pytest

CHROMIUM = shutil.which("chromium")
FLAGS = ["--headless", "--no-sandbox", "--disable-gpu", "--disable-dev-shm-usage", "--no-first-run"]
FLAGS += ["--disable-background-networking", "--no-proxy-server", "--host-resolver-rules=MAP * ~NOTFOUND"]


@pytest.mark.skipif(CHROMIUM is None, reason="chromium is not on PATH")
@pytest.mark.parametrize("width", [1280, 500])
def test_a_reader_can_sort_focus_and_follow_an_edge(model, table, tmp_path, width):
    page, title = tmp_path / "report.html", "</title><i>R&D</i>"
    model.report(page, title=title)
    probe = Path(__file__).with_name("probe.js").read_text(encoding="utf-8")
    html = page.read_text(encoding="utf-8").replace("<title>", f"<script>{probe}</script><title>", 1)
    page.write_text(html, encoding="utf-8")
    options = [f"--user-data-dir={tmp_path / 'profile'}", f"--window-size={width},900", "--dump-dom"]
    browser = subprocess.run([CHROMIUM, *FLAGS, *options, page.as_uri()], capture_output=True, timeout=180)
    written = re.search(r"<body>(%7B.*?)</body>", browser.stdout.decode())
    assert written, browser.stderr.decode()[-2000:]

    strengths = sorted(model.edges_["strength"].round(3))
    assert json.loads(unquote(written[1])) == {
        "errors": [],
        "requests": 0,
        "title": title,
        "names": [*table.columns[:3], "_d\\x07é", "alone"],
        "spilled": 0,
        "sideways": False,
        "bands": 3 * 2 * 3,
        "kinds": ["down", "spread", "up"],
        "falling": strengths[::-1],
        "rising": strengths,
        "focused": [1, 1, 1],
        "released": [3, 3, 3],
        "target": "#effect-0",
    }
