"""Many scans, trials and time series."""

import json

import gensart
import h5py
import numpy as np
import pytest
import tifffile
import zarr

ANGLES = np.arange(120) * 4.5
GEOMETRY = gensart.Geometry.orbit(ANGLES, (6, 40), center=20.5)
# It grows denser with each half turn.
SCAN = gensart.Phantom.ellipsoids((36, 36, 6)).project(GEOMETRY) * np.repeat([1, 1.5, 2], 40)[:, None, None]
GIVEN = dict(angles=ANGLES, center=20.5, pixel_size=0.5, method="fbp")
STEPS = np.stack([gensart.reconstruct(SCAN, **GIVEN, views=range(first, first + 40)) for first in (0, 40, 80)])


def test_other_libraries_find_the_time_axis(tmp_path):
    assert np.allclose(STEPS.sum(axis=(1, 2, 3)) / STEPS[0].sum(), [1, 1.5, 2], rtol=0.01)
    assert np.allclose(gensart.reconstruct(SCAN, **GIVEN, time_steps=40), STEPS, atol=1e-5)
    for name in ["a.npy", "b.tif", "c.h5", "d.zarr"]:
        gensart.reconstruct(SCAN, **GIVEN, time_steps=40, output=tmp_path / name)
    group, tiff = zarr.open_group(tmp_path / "d.zarr", mode="r"), tifffile.TiffFile(tmp_path / "b.tif")
    assert [axis["type"] for axis in group.attrs["multiscales"][0]["axes"]] == ["time"] + 3 * ["space"]
    assert tiff.series[0].axes == "TZYX"
    for series in [np.load(tmp_path / "a.npy"), tiff.asarray(), h5py.File(tmp_path / "c.h5")["volume"], group["0"]]:
        assert series.shape == STEPS.shape and np.allclose(series[:], STEPS, atol=1e-5)


def test_many_scans_go_on_after_a_failure(tmp_path, capsys):
    np.save(tmp_path / "a.npy", SCAN[:40])
    scans, output = [tmp_path / "lost.npy", tmp_path / "a.npy"], tmp_path / "out/{name}.npy"
    lines = gensart.reconstruct_many(scans, output, angles="0..180", json=True)
    assert [line["status"] for line in lines] == ["failed", "done"] and "lost.npy" in lines[0]["error"]
    assert list(map(json.loads, capsys.readouterr().out.splitlines())) == lines
    assert lines[1]["decided"]["center"] == pytest.approx(20.5, abs=0.25)
    assert np.array_equal(np.load(tmp_path / "out/a.npy"), gensart.reconstruct(scans[1], angles="0..180"))
    assert gensart.reconstruct_many(scans, output, angles="0..180")[1]["status"] == "skipped"
    assert gensart.info(scans[1], angles="0..180")["shape"] == [40, 6, 40]


def test_the_least_residual_is_at_the_true_centre():
    trials = gensart.compare(SCAN[:40], {"center": np.arange(18.5, 23)}, angles=ANGLES[:40])
    assert trials.slices.shape == (5, 40, 40) and trials.sheet.startswith(b"\x89PNG")
    assert trials.labels[np.argmin(trials.residuals)] == "center=20.5"
