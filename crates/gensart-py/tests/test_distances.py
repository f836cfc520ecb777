"""Holograms at several distances, which NumPy simulates from exact projections."""

import subprocess
import sys

import gensart
import h5py
import numpy as np
import pytest

NUMBERS = [0.02, 0.032, 0.054]
SIZE, ANGLES = (40, 40, 40), np.arange(48) * 3.75
SHARED = dict(angles=ANGLES, model="xpct", size=SIZE, min=0)
PHANTOM, PHASE = gensart.Phantom.ellipsoids(SIZE, seed=3), 0.05
MOVES = [(1, 0, 0), (1.03, 5, -2), (1.06, -3, 5)]


def holograms(moves, phase=PHASE):
    k, series = np.fft.fftfreq(128), []
    for number, (magnification, across, along) in zip(NUMBERS, moves, strict=True):
        geometry = gensart.Geometry.orbit(ANGLES, (128, 128), pixel_size=1 / magnification)
        wave = np.exp(-1j * phase * np.roll(PHANTOM.project(geometry), (along, across), (1, 2)))
        wave = np.fft.ifft2(np.fft.fft2(wave) * np.exp(-1j * np.pi * (k[:, None] ** 2 + k**2) / number))
        series.append(abs(wave[:, 24:-24, 24:-24]) ** 2)
    return np.float32(series + 0.04 * np.random.default_rng(0).standard_normal(np.shape(series)))


def error(volume):
    truth = PHASE * PHANTOM.sample(SIZE)
    return np.linalg.norm(volume - truth) / np.linalg.norm(truth)


@pytest.fixture(scope="module")
def moved():
    series = holograms(MOVES)
    return series, *gensart.reconstruct(series, fresnel_number=NUMBERS, return_settings=True, **SHARED)


def test_distances_are_registered_and_better_than_one(moved):
    level = holograms([MOVES[0]] * 3)
    together, settings = gensart.reconstruct(level, fresnel_number=NUMBERS, return_settings=True, **SHARED)
    assert (settings["registration"], settings["start"]) == ("none", "ctf")
    assert error(together) <= 0.85 * error(gensart.reconstruct(level[0], fresnel_number=NUMBERS[0], **SHARED))
    # At the object's rim, 18 pixels from the middle, each number is right within a quarter of a pixel.
    assert (abs(np.reshape(moved[2]["registration"], (2, 3)) - MOVES[1:]) * [18, 1, 1]).max() < 0.25
    assert error(moved[1]) <= 1.1 * error(together)


def test_lists_flats_and_settings(moved):
    series, volume, settings = moved
    assert np.array_equal(gensart.reconstruct(list(series), **settings), volume)
    flats = np.float32([100, 200, 400])[:, None, None, None] * np.ones((3, 1, 80, 80), np.float32)
    for flat in [flats, list(flats[:, 0])]:
        counts = gensart.reconstruct(series * flats, flat=flat, fresnel_number=NUMBERS, **SHARED)
        assert np.allclose(counts, volume, atol=2e-3 * volume.max())
    with pytest.raises(ValueError, match="3 parts for 2 Fresnel numbers"):
        gensart.reconstruct(series, fresnel_number=NUMBERS[:2], **SHARED)
    with pytest.raises(ValueError, match="one number for each"):
        gensart.reconstruct(series, fresnel_number=NUMBERS[0], **SHARED)
    with pytest.raises(ValueError, match="has the shape"):
        gensart.reconstruct([series[0], series[1, :, 2:]], fresnel_number=NUMBERS[:2], **SHARED)


def test_files(moved, tmp_path):
    def command(line):
        subprocess.run([sys.executable, "-m", "gensart", "reconstruct", *line.split()], cwd=tmp_path, check=True)
        return np.load(tmp_path / line.split()[1])

    series, volume, _ = moved
    np.save(tmp_path / "all.npy", series)
    with h5py.File(tmp_path / "all.h5", "w") as file:
        file.create_dataset("holograms", data=series, compression="gzip")
    for number, scan in enumerate(series, 1):
        np.save(tmp_path / f"d{number}.npy", scan * number)
        np.save(tmp_path / f"flat{number}.npy", np.full(scan.shape[1:], number))
    flags = "--angles 0..180 --model xpct --fresnel-number 0.02,0.032,0.054 --size 40,40,40 --min 0 --force"
    for scans in ["all.npy", "all.h5", "d1.npy d2.npy d3.npy --flat flat{distance}.npy"]:
        first = command(f"-o v.npy {scans} {flags}")
        assert np.allclose(first, volume, atol=2e-3 * volume.max())
    assert np.array_equal(command("-o again.npy --config v.toml"), first)


@pytest.mark.filterwarnings("ignore:the centre cannot be found")
def test_a_weak_object_is_not_moved():
    series = holograms([MOVES[0]] * 3, 0.4 * PHASE)
    assert (
        gensart.reconstruct(series, fresnel_number=NUMBERS, return_settings=True, **SHARED)[1]["registration"] == "none"
    )


def test_a_wrong_order_gives_a_warning(moved):
    with pytest.warns(gensart.ScanWarning, match="do not fit to the others"):
        gensart.reconstruct(moved[0], fresnel_number=NUMBERS[::-1], **SHARED)
