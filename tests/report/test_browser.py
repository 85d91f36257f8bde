"""Each kind of report in a real browser, at the width of a phone and of a desktop."""

import html
import json
import os
import re
import shutil
import subprocess
import warnings
from pathlib import Path
from urllib.parse import urlencode

import inference_support
import numpy as np
import pytest
from study_support import SQUARE, noisy_bowl

import emulant
from emulant import report

PHONE, DESKTOP = 360, 1280
LONG_NAME = "pressure_at_the_outlet_of_the_second_heat_exchanger"
KINDS = ("study", "front", "comparison", "calibration", "match", "propagation")


def write_reports(folder):
    study = emulant.Study(SQUARE, response=LONG_NAME, replicates=2, kernel="matern52")
    study.run(noisy_bowl, 26)
    study.report(folder / "study.html")

    front = emulant.Study(inference_support.MIXED, minimize="mass", maximize="life", initial=10)
    front.run(lambda x, rng: inference_support.beam([[*x.values()]])[0], 14)
    front.report(folder / "front.html")

    rng, runs = np.random.default_rng(0), [10, 20, 30]
    curves = [
        report.Curve(name, repetition, runs, np.log(runs) + rng.random(3), 1 / np.log(runs))
        for name in ("adaptive", "space-filling")
        for repetition in range(3)
    ]
    report.write_comparison(folder / "comparison.html", curves)

    model = inference_support.mixed()
    posterior = emulant.calibrate(model, {"mass": 3.0}, 0.3, effort=0.05)
    report.write_calibration(folder / "calibration.html", posterior)
    report.write_match(folder / "match.html", emulant.history_match(model, {"mass": (2, 3)}))
    report.write_propagation(folder / "propagation.html", emulant.propagate(model))


@pytest.fixture(scope="module")
def measured(tmp_path_factory):
    if not (browser := shutil.which("chromium") or shutil.which("google-chrome")):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Chromium is not installed")
    folder = tmp_path_factory.mktemp("reports")
    with warnings.catch_warnings(action="ignore", category=emulant.EmulantWarning):
        write_reports(folder)
    page = Path(shutil.copy(Path(__file__).with_name("measure.html"), folder))
    query = urlencode({"page": [f"{x}.html" for x in KINDS], "width": [PHONE, DESKTOP]}, True)
    flags = [
        *("--headless", "--no-sandbox", "--disable-gpu", "--allow-file-access-from-files"),
        *("--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND"),
        *("--no-proxy-server", "--virtual-time-budget=20000", "--dump-dom"),
        f"--user-data-dir={folder / 'profile'}",
    ]
    command = [browser, *flags, f"{page.as_uri()}?{query}"]
    shown = subprocess.run(command, capture_output=True, text=True, timeout=180, check=True).stdout
    found = json.loads(html.unescape(re.search(r'"measured">(.*?)</pre>', shown, re.DOTALL)[1]))
    return {(each["page"], each["width"]): each for each in found}


def test_every_report_fits_the_screen_and_has_figures_that_can_be_read(measured):
    assert len(measured) == 2 * len(KINDS)
    assert [key for key, each in measured.items() if each["pageWidth"] > each["width"]] == []
    assert all(each["figures"] for each in measured.values())
    assert [
        (key, figure)
        for key, each in measured.items()
        for figure in each["figures"]
        if not (figure["isDrawn"] and figure["smallestText"] >= 9)  # in pixels
    ] == []
