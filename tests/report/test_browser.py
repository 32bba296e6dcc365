"""The report as Chromium lays it out."""

import html
import json
import os
import re
import shutil
import subprocess

import pytest

from distivm import measure, write_report
from tests.experiments.stars import adopters, hubs_of, pairs, stars
from tests.isolation import needs_offline
from tests.report.results import star, with_many_seeds, with_markup_everywhere

CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
pytestmark = [
    needs_offline,
    pytest.mark.skipif(not CHROMIUM and not os.environ.get("CI"), reason="no Chromium"),
]

# The report runs no script, so a page around it does the measuring.
MEASURE = """<script>onload = () => {
  const overlap = (a, b) => a.left < b.right && b.left < a.right && a.top < b.bottom && b.top < a.bottom;
  document.body.textContent = JSON.stringify([...document.querySelectorAll("iframe")].map(frame => {
    const page = frame.contentDocument, root = page.documentElement;
    const height = page.body.offsetHeight;
    const decision = page.querySelector("section").getBoundingClientRect().bottom;
    page.querySelectorAll("details").forEach(folded => folded.open = true);
    const labels = [...page.querySelectorAll("svg text")].map(label => label.getBoundingClientRect());
    return {
      height, decision, wide: frame.width > 1000, name: frame.name,
      title: page.title, charts: page.querySelectorAll(".plot").length,
      styled: frame.contentWindow.getComputedStyle(page.querySelector("main")).maxWidth != "none",
      overflow: root.scrollWidth - root.clientWidth,
      unreadable: labels.filter(a => a.height < 11 || a.left < 0 || a.right > root.clientWidth
                                     || labels.some(b => a != b && overlap(a, b))).length,
    };
  }));
}</script>"""


def dump_dom(page, profile):
    assert CHROMIUM, "CI must have Chromium"
    flags = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--dump-dom"]
    flags += ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
    flags += [f"--user-data-dir={profile}", *["--no-sandbox"] * (os.geteuid() == 0)]
    done = subprocess.run([CHROMIUM, *flags, page.as_uri()], capture_output=True, text=True, timeout=90)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_reports_fit_a_phone_and_a_desk(plan, tmp_path):
    cases = {
        "demo": (plan, 1),
        "markup": (with_markup_everywhere(), 1),
        "many": (with_many_seeds(plan, 50_000), 1),
        "one": (star(1), 1),
        "none": (star(0.5), 0),
    }
    frames = []
    for name, (result, _) in cases.items():
        write_report(result, tmp_path / "report.html")
        source = html.escape((tmp_path / "report.html").read_text(encoding="utf-8"))
        frames += [
            f'<iframe name="{name}" width="{size}" srcdoc="{source}"></iframe>' for size in (340, 1100)
        ]
    around = tmp_path / "around.html"
    around.write_text(f'<!doctype html><meta charset="utf-8">{MEASURE}{"".join(frames)}', encoding="utf-8")

    measures = json.loads(re.search(r"<body>(.*)</body>", dump_dom(around, tmp_path / "profile"), re.S)[1])
    assert len(measures) == len(frames)
    demo = next(found for found in measures if found["name"] == "demo" and found["wide"])
    assert demo["decision"] < 800 < demo["height"] < 2500
    for found in measures:
        assert found["title"].startswith("Whom to recruit"), found
        assert found["styled"], found
        assert (found["overflow"], found["unreadable"], found["charts"]) == (0, 0, cases[found["name"]][1]), (
            found
        )


def test_a_measurement_fits_one_screen(tmp_path):
    benefit = {f"h{hub}.{leaf}": 12_345 for hub in range(12) for leaf in range(20)} | dict.fromkeys(
        hubs_of(12), 1
    )
    problem = stars(cost="degree", benefit=benefit)
    write_report(
        measure(problem, pairs(), adopters(recruited=8, held=4), currency="EUR"), tmp_path / "page.html"
    )
    source = html.escape((tmp_path / "page.html").read_text(encoding="utf-8"))
    frames = "".join(f'<iframe width="{size}" srcdoc="{source}"></iframe>' for size in (340, 1100))
    around = tmp_path / "around.html"
    around.write_text(f'<!doctype html><meta charset="utf-8">{MEASURE}{frames}', encoding="utf-8")
    phone, desk = json.loads(re.search(r"<body>(.*)</body>", dump_dom(around, tmp_path / "profile"), re.S)[1])
    assert (phone["overflow"], desk["overflow"], desk["styled"]) == (0, 0, True)
    assert desk["decision"] < 800
