"""A user's own prior and data term, and the examples in Python."""

import importlib.util
import runpy
import subprocess
import sys
from pathlib import Path

import gensart
import numpy as np
import pytest

EXAMPLES = Path(__file__).parents[3] / "examples/python"
PARALLEL = dict(angles=np.arange(60) * 3)
CONE = dict(angles=np.arange(60) * 6, source_distance=200, detector_distance=0)


def scan_of(beam):
    return gensart.Phantom.ellipsoids((48, 48, 20)).project(gensart.Geometry.orbit(pixels=(20, 48), **beam))


def least_squares(p, data, tau):
    return (p + 2 * tau * data) / (1 + 2 * tau)


def distance(a, b):
    return np.linalg.norm(a - b) / np.linalg.norm(b)


@pytest.mark.filterwarnings("error::gensart.ScanWarning")
@pytest.mark.parametrize("name", sorted(path.name for path in EXAMPLES.glob("*.py")))
def test_examples(name):
    if "torch" in name and not importlib.util.find_spec("torch"):
        pytest.skip("PyTorch is not installed")
    runpy.run_path(EXAMPLES / name)


def test_torch_is_not_imported():
    subprocess.run([sys.executable, "-c", "import sys, gensart; assert 'torch' not in sys.modules"], check=True)


@pytest.mark.parametrize(
    "beam, more", [(PARALLEL, dict(projector="fourier")), (CONE, {}), (CONE, dict(size=(30, 30, 20)))]
)
def test_a_term_gets_whole_views(beam, more):
    shapes = set()

    def watched(p, data, tau):
        shapes.add(p.shape[1])
        return np.where(tau > 0, least_squares(p, data, tau), np.nan)

    scan, shared = scan_of(beam), dict(alpha=20, **beam, **more)
    scan[7, 10, 20] = np.nan
    assert distance(gensart.reconstruct(scan, fidelity=watched, **shared), gensart.reconstruct(scan, **shared)) < 1e-4
    assert shapes == {48}


@pytest.mark.filterwarnings("ignore::gensart.ScanWarning")
@pytest.mark.parametrize("beam", [PARALLEL, CONE])
def test_a_prior_runs_on_the_fourier_path(beam):
    def capped(volume, size):
        assert size == 1 and volume.ndim == 3
        return np.minimum(volume, 0.3)

    volume, settings = gensart.reconstruct(
        scan_of(beam), prior=capped, projector="fourier", return_settings=True, **beam
    )
    assert volume.max() == pytest.approx(0.3) and settings["prior"] is capped and settings["projector"] == "fourier"
    assert np.array_equal(gensart.reconstruct(scan_of(beam), **settings), volume)


@pytest.mark.parametrize("keyword", ["prior", "fidelity"])
@pytest.mark.parametrize("error", [ZeroDivisionError("mine"), KeyboardInterrupt()])
@pytest.mark.parametrize("calls", [0, 5])
def test_an_exception_comes_back_as_itself(keyword, error, calls, tmp_path):
    left = iter(range(calls))

    def failing(first, *_):
        if next(left, None) is None:
            raise error
        return first

    np.save(tmp_path / "s.npy", scan_of(PARALLEL))
    with pytest.raises(type(error)) as caught:
        gensart.reconstruct(tmp_path / "s.npy", output=tmp_path / "v.tif", **PARALLEL, **{keyword: failing})
    assert caught.value is error
    with pytest.raises(type(error)):
        gensart.reconstruct_many([tmp_path / "s.npy"], tmp_path / "{name}.tif", **PARALLEL, **{keyword: failing})
    assert [path.name for path in tmp_path.iterdir()] == ["s.npy"]


@pytest.mark.parametrize("keyword", ["prior", "fidelity"])
@pytest.mark.parametrize(
    "change, error, words",
    [
        (lambda x: x[..., 1:], ValueError, "returned the shape"),
        (lambda x: x * np.nan, ValueError, "returned NaN"),
        (lambda x: None, TypeError, "returned None"),
        (lambda x: x * 1j, TypeError, "real numbers"),
    ],
)
def test_a_wrong_answer_is_named(keyword, change, error, words):
    with pytest.raises(error, match=words) as caught:
        gensart.reconstruct(scan_of(PARALLEL), **PARALLEL, **{keyword: lambda first, *_: change(first)})
    assert f"the {keyword}" in str(caught.value)


def test_the_settings_file_says_what_it_lacks(tmp_path):
    np.save(tmp_path / "s.npy", scan_of(PARALLEL))
    gensart.reconstruct(tmp_path / "s.npy", output=tmp_path / "v.npy", fidelity=least_squares, **PARALLEL)
    with pytest.raises(ValueError, match="own data term"):
        gensart.reconstruct(config=tmp_path / "v.toml")
    first = np.load(tmp_path / "v.npy")
    assert np.array_equal(gensart.reconstruct(config=tmp_path / "v.toml", fidelity=least_squares), first)
    assert distance(gensart.reconstruct(config=tmp_path / "v.toml", own="none"), first) < 0.05
