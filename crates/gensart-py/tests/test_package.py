"""The package against the command line, ASTRA and SciPy."""

import os
import re
import signal
import subprocess
import sys
import threading
from pathlib import Path

import astra
import gensart
import numpy as np
import pytest
import scipy.sparse.linalg

ANGLES = np.arange(60) * 3.0
PHANTOM = gensart.Phantom.ellipsoids((48, 48, 20))
SCAN = PHANTOM.project(gensart.Geometry.orbit(ANGLES, (20, 48), center=24.2))


def distance(a, b):
    return np.linalg.norm(a - b) / np.linalg.norm(b)


def command(*words, cwd=None):
    return subprocess.run(
        [sys.executable, "-m", "gensart", *words], cwd=cwd, check=True, capture_output=True, text=True
    )


def astra_projection(image, kind, *geometry):
    grid = astra.create_vol_geom(*image.shape)
    projector = astra.create_projector(kind, astra.create_proj_geom(*geometry), grid)
    return astra.create_sino(np.ascontiguousarray(image[::-1]), projector)[1]


def test_the_result_equals_the_commands(tmp_path):
    np.save(tmp_path / "s.npy", SCAN)
    command("reconstruct", "s.npy", "-o", "v.npy", "--angles", "0..180", "--fidelity", "huber", cwd=tmp_path)
    volume, settings = gensart.reconstruct(SCAN, angles=ANGLES, fidelity="huber", return_settings=True)
    assert volume.dtype == np.float32 and distance(volume, np.load(tmp_path / "v.npy")) < 1e-5
    assert distance(volume, PHANTOM.sample((48, 48, 20))) < 0.15
    assert settings["center"] == gensart.find_center(SCAN, ANGLES) == pytest.approx(24.2, abs=0.25)
    assert np.array_equal(gensart.reconstruct(tmp_path / "s.npy", **settings), volume)


def test_the_keywords_are_the_flags():
    flags = set(re.findall(r"^ +(?:-\w, )?--([\w-]+)", command("reconstruct", "--help").stdout, re.M))
    assert {name.replace("_", "-") for name in gensart.Settings.__annotations__} == flags - {"output", "config", "help"}


def test_any_real_type_and_layout_works():
    counts = np.round(20000 * np.exp(-SCAN / 15)) + 100
    options = dict(angles="0..180", flat=np.full((3, 20, 48), 20100), dark=np.float64(100))
    expected = gensart.reconstruct(counts, **options)
    for other in (counts.astype(">u2"), np.asfortranarray(counts), counts.repeat(2, 2)[..., ::2]):
        assert np.array_equal(gensart.reconstruct(other, **options), expected)
    assert gensart.reconstruct(SCAN[:, 9], angles=ANGLES).shape == (1, 48, 48)
    assert np.shares_memory(gensart._arrays.Array(SCAN, "scan").memory, SCAN)


def test_mistakes_raise_ordinary_exceptions():
    with pytest.raises(TypeError, match="did you mean `pixel_size`"):
        gensart.reconstruct(SCAN, angles=ANGLES, pixelsize=1)
    with pytest.raises(ValueError, match="60 views, but there are 59 angles"):
        gensart.reconstruct(SCAN, angles=ANGLES[1:])
    with pytest.raises(TypeError, match="real numbers"):
        gensart.reconstruct(SCAN * 1j, angles=ANGLES)
    with pytest.raises(FileNotFoundError, match="lost.h5"):
        gensart.read_scan("lost.h5")
    with pytest.warns(UserWarning) as caught:
        gensart.reconstruct(SCAN, angles=np.radians(ANGLES))
    assert "radians" in str(caught[0].message)


def test_a_callback_follows_and_stops_the_run():
    seen = []
    whole = gensart.reconstruct(SCAN, angles=ANGLES, callback=seen.append)
    assert seen == sorted(seen) and seen[0] == 0 and seen[-1] == 1
    part = gensart.reconstruct(SCAN, angles=ANGLES, callback=lambda done: done < 0.1)
    assert part.any() and distance(part, whole) > 0.01
    with pytest.raises(ZeroDivisionError):
        gensart.reconstruct(SCAN, angles=ANGLES, callback=lambda done: 1 / 0)


def test_other_threads_run_and_ctrl_c_interrupts(request):
    # A process that was started in the background ignores the signal.
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, inherited))
    threading.Timer(0.3, os.kill, (os.getpid(), signal.SIGINT)).start()
    with pytest.raises(KeyboardInterrupt):
        gensart.reconstruct(SCAN, angles=ANGLES, passes=100_000)


@pytest.mark.parametrize("fan", [False, True])
def test_forward_projection_matches_astra(fan):
    y, x = np.mgrid[-1:1:128j, -1:1:128j]
    image = np.exp(-30 * (x - 0.3) ** 2 - 12 * (y + 0.2) ** 2) + 0.5 * np.exp(
        -40 * (x + 0.4) ** 2 - 60 * (y - 0.3) ** 2
    )
    angles = np.arange(50) * 7.0
    distances = dict(source_distance=300, detector_distance=150) if fan else {}
    geometry = gensart.Geometry.orbit(angles, (1, 170), pixel_size=1.3, **distances)
    ours = gensart.Projector(geometry, (128, 128, 1), voxel_size=1).forward(image)[:, 0]
    kind = ("line_fanflat", "fanflat") if fan else ("linear", "parallel")
    assert distance(ours, astra_projection(image, *kind, 1.3, 170, np.radians(angles), *distances.values())) < 0.01


def test_lsqr_runs_on_the_projector():
    geometry = gensart.Geometry(gensart.Geometry.orbit(ANGLES, (20, 48), center=24.2).vectors, (20, 48), "parallel")
    projector = gensart.Projector(geometry)
    solution = scipy.sparse.linalg.lsqr(projector, SCAN.ravel(), iter_lim=12)[0]
    assert distance(solution.reshape(projector.volume_shape), PHANTOM.sample((48, 48, 20))) < 0.15


@pytest.mark.skipif("GENSART_TEST_DATA" not in os.environ, reason="needs GENSART_TEST_DATA")
def test_the_tooth_reprojected_by_astra_matches_its_data():
    path = Path(os.environ["GENSART_TEST_DATA"], "tooth/tooth.h5")
    scan, volume = gensart.read_scan(path), gensart.reconstruct(path, center=295.5)
    data = -np.log((scan.data - scan.dark.mean(0)) / (scan.flat.mean(0) - scan.dark.mean(0)))
    # With 48 more columns before the first, the axis is in the middle.
    again = astra_projection(volume[0], "linear", "parallel", 1.0, 688, np.radians(scan.angles))[:, 48:]
    print(f"reprojection: {distance(again, data[:, 0]):.4f}")
    assert distance(again, data[:, 0]) < 0.01
