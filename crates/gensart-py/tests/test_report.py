"""The report's figures, and its page in a browser."""

import html
import json
import os
import re
import shutil
import subprocess
import sys

import gensart
import numpy as np
import pytest

ANGLES = np.arange(60) * 6.0
PHANTOM = gensart.Phantom.ellipsoids((48, 48, 40))
SCAN = PHANTOM.project(gensart.Geometry.orbit(ANGLES, (40, 56), center=29.0))

# Moves the first slider, and writes what the page then shows into its title.
PROBE = """<script>addEventListener("load", () => {
  const figure = document.querySelector("figure"), slider = figure.querySelector("input");
  const shown = () => [...figure.querySelectorAll("img")].filter(image => image.offsetHeight).map(image => image.alt);
  const before = shown();
  slider.value = 0;
  slider.dispatchEvent(new Event("input"));
  const picture = figure.querySelector("img"), level = document.querySelector("#grey output");
  const grey = () => [getComputedStyle(picture).filter, level.value];
  const first = grey(), black = document.querySelector("#grey input");
  black.value = 0.5;
  black.dispatchEvent(new Event("input", {bubbles: true}));
  document.title = JSON.stringify({
    greys: [first, grey()], before, after: shown(), label: figure.querySelector("output").textContent,
    sections: [...document.querySelectorAll("section")].map(section => section.id),
    broken: [...document.images].filter(image => !image.naturalWidth).length,
    heading: document.querySelector("h1").textContent, bold: document.querySelectorAll("b").length,
    command: document.querySelector("#command").textContent,
    fetched: performance.getEntriesByType("resource").length,
  });
})</script>"""


def report_of(scan, **settings):
    reports = []
    volume = gensart.reconstruct(scan, angles=ANGLES, on_report=reports.append, **settings)
    return volume, reports[0]


@pytest.mark.filterwarnings("ignore::gensart.ScanWarning")
@pytest.mark.parametrize("settings", [{}, dict(projector="fourier"), dict(source_distance=5e3, pad=(6, 6, 2))])
def test_the_figures_show_a_planted_fault(settings):
    scan = SCAN.copy()
    scan[17, :, 20:24] += 0.5 * SCAN.max()
    volume, report = report_of(scan, skip_views="3", fidelity="l2", **settings)
    assert report.views.tolist() == [view for view in range(60) if view != 3]
    assert report.views[report.view_residuals.argmax()] == 17
    view, column = np.unravel_index(np.nanargmax(report.residual_sinogram), (59, 56))
    assert report.views[view] == 17 and 20 <= column < 24
    assert np.nanmax(report.residual_sinogram) == pytest.approx(0.5 * SCAN.max(), rel=0.3)
    assert report.center_curve[report.center_curve[:, 1].argmin(), 0] == pytest.approx(29, abs=0.2)
    for axis, name in enumerate("zyx"):
        assert np.array_equal(report.slices[name], np.moveaxis(volume, axis, 0)[report.slice_numbers[name]])


def test_a_report_changes_no_volume():
    volume, report = report_of(SCAN, method="fbp")
    assert np.array_equal(volume, gensart.reconstruct(SCAN, angles=ANGLES, method="fbp"))
    assert report.view_residuals.size == report.shifts.size == report.trials.size == 0
    with pytest.raises(ValueError, match="no effect"):
        gensart.reconstruct(SCAN, angles=ANGLES, report=True)


def test_the_grey_scale_and_the_decisions(tmp_path):
    noisy = SCAN + 0.15 * SCAN.max() * np.random.default_rng(0).standard_normal(SCAN.shape)
    page = report_of(noisy, method="fbp")[1].html
    least, most = map(float, re.search('data-least="(.*?)" data-most="(.*?)"', page).groups())
    black, white = (least + (most - least) * float(x) for x in re.findall('step="any" value="(.*?)"', page))
    assert least < -0.5 * white and -0.2 * white < black <= 0

    page = report_of(SCAN, output=tmp_path / "v.npy", source_distance=5e3, cuts=[20], halves=True)[1].html
    table = re.search('id="decisions">(.*?)</table>', page, re.S)[1]
    assert all(words in table for words in ["the judge on the axis", "z = 20", "the resolution"])


def test_the_page_in_a_browser(tmp_path):
    folder = tmp_path / 'it\'s <b>&amp; "here"'
    folder.mkdir()
    np.save(folder / "scan.npy", SCAN)
    _, report = report_of(folder / "scan.npy", output=folder / "v.npy", align=True, tune=True, passes=4)
    page = (folder / "v.html").read_text()
    assert page == report.html and report.shifts.shape == (60, 2) and len(report.trials) > 3
    (tmp_path / "probe.html").write_text(page + PROBE)

    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-sync"
    command = [shutil.which("chromium") or pytest.skip("needs Chromium"), *flags.split(), "--disable-component-update"]
    command += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command += [f"--user-data-dir={tmp_path}/profile", "--dump-dom", (tmp_path / "probe.html").as_uri()]
    dom = subprocess.run(command, capture_output=True, text=True, check=True, timeout=120).stdout
    seen = json.loads(html.unescape(re.search("<title>(.*?)</title>", dom)[1]))
    assert (seen["before"], seen["after"], seen["label"]) == (["z = 20"], ["z = 1"], "z = 1")
    (filter_before, black_before), (filter_after, black_after) = seen["greys"]
    assert "contrast" in filter_before and filter_after != filter_before and float(black_after) > float(black_before)
    assert seen["sections"] == "findings slices residuals sinogram center shifts tuning repeat".split()
    assert (seen["broken"], seen["bold"], seen["fetched"], seen["heading"]) == (0, 0, 0, str(folder / "scan.npy"))

    subprocess.run(["sh", "-ec", f'"{sys.executable}" -m {seen["command"]}'], cwd=tmp_path, check=True)
    assert np.array_equal(np.load(tmp_path / "again.npy"), np.load(folder / "v.npy"))
