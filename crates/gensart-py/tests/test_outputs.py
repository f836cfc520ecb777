"""Series, OME-Zarr and whole numbers, as other libraries read them."""

import subprocess
import sys
import time
import tomllib

import gensart
import h5py
import mrcfile
import numpy as np
import pytest
import tifffile
import zarr

ANGLES = np.arange(12) * 15.0
# Two chunks along each axis, and odd sides.
SCAN = gensart.Phantom.ellipsoids((131, 131, 67)).project(gensart.Geometry.orbit(ANGLES, (67, 131)))
GIVEN = dict(angles=ANGLES, center="middle", pixel_size=0.002, method="fbp")
EXPECTED = gensart.reconstruct(SCAN, **GIVEN)


def test_zarr_and_its_pyramid(tmp_path):
    gensart.reconstruct(SCAN, **GIVEN, output=tmp_path / "v.ome.zarr")
    group = zarr.open_group(tmp_path / "v.ome.zarr", mode="r")
    (image,) = group.attrs["multiscales"]
    assert [axis["unit"] for axis in image["axes"]] == 3 * ["millimeter"] and len(image["datasets"]) == 4
    expected = EXPECTED
    for level, dataset in enumerate(image["datasets"]):
        assert dataset["coordinateTransformations"][0]["scale"] == pytest.approx(3 * [0.002 * 2**level])
        assert np.allclose(group[dataset["path"]][:], expected, atol=1e-3)
        even = np.pad(expected, [(0, side % 2) for side in expected.shape], mode="edge")
        expected = even.reshape([n for side in even.shape for n in (side // 2, 2)]).mean((1, 3, 5))


@pytest.mark.parametrize("name", ["slices/", "slices/v_###.tif", "slices/%05d.tiff"])
def test_a_series_replaces_only_its_like(tmp_path, name):
    output = f"{tmp_path}/{name}"
    gensart.reconstruct(SCAN, **GIVEN, output=output)
    files = sorted((tmp_path / "slices").iterdir())
    assert np.array_equal(tifffile.imread(files), EXPECTED)
    with tifffile.TiffFile(files[3]) as tiff:
        assert (tiff.imagej_metadata["spacing"], tiff.pages[0].resolution) == (2, (0.5, 0.5))
    with pytest.raises(FileExistsError):
        gensart.reconstruct(SCAN, **GIVEN, output=output)
    gensart.reconstruct(SCAN, **GIVEN, output=output, force=True, rows="0..2")
    assert len(list((tmp_path / "slices").iterdir())) == 2
    assert sorted(path.name for path in tmp_path.iterdir()) == ["slices", "slices.png", "slices.toml"]
    (tmp_path / "slices" / "mine.txt").touch()
    with pytest.raises(ValueError, match="mine.txt"):
        gensart.reconstruct(SCAN, **GIVEN, output=output, force=True)


def stored(path):
    """The levels, with the offset and the slope that the file records."""
    if path.suffix == ".tif":
        with tifffile.TiffFile(path) as tiff:
            return tiff.asarray(), tiff.imagej_metadata["c0"], tiff.imagej_metadata["c1"]
    if path.suffix == ".mrc":
        with mrcfile.open(path) as mrc:
            words = mrc.get_labels()[0].split()
            assert mrcfile.validate(path)
            return mrc.data, float(words[2]), float(words[4])
    holder = h5py.File(path)["volume"] if path.suffix == ".h5" else zarr.open_group(path, mode="r")
    return (
        (holder if path.suffix == ".h5" else holder["0"])[:],
        holder.attrs["add_offset"],
        holder.attrs["scale_factor"],
    )


@pytest.mark.parametrize("ending", ["tif", "h5", "mrc", "zarr"])
@pytest.mark.parametrize(("dtype", "size"), [("u8", 1), ("u16", 2)])
def test_whole_numbers_record_their_scale(tmp_path, ending, dtype, size):
    gensart.reconstruct(SCAN, **GIVEN, output=tmp_path / f"v.{ending}", dtype=dtype)
    levels, offset, slope = stored(tmp_path / f"v.{ending}")
    assert levels.itemsize == size and slope < 1.01 * np.ptp(EXPECTED) / (256**size - 1)
    assert np.abs(offset + slope * levels.astype(float) - EXPECTED).max() <= 0.501 * slope
    if ending in ("tif", "h5"):
        assert np.abs(gensart.read_scan(tmp_path / f"v.{ending}").data - EXPECTED).max() <= 0.52 * slope


def test_clipped_values_are_counted(tmp_path):
    with pytest.warns(gensart.ScanWarning, match="clipped") as caught:
        gensart.reconstruct(SCAN, **GIVEN, output=tmp_path / "v.npy", dtype="u8", range=(0, 255))
    levels = np.floor(EXPECTED.astype(float) + 0.5)
    assert caught[0].message.finding.figures["voxels"] == np.sum((levels < 0) | (levels > 255)) > 0
    assert np.array_equal(np.load(tmp_path / "v.npy"), levels.clip(0, 255))
    assert tomllib.loads((tmp_path / "v.toml").read_text())["range"] == "0.0..255.0"
    with pytest.raises(ValueError, match="no effect"):
        gensart.reconstruct(SCAN, **GIVEN, dtype="u8")


@pytest.mark.parametrize("name", ["v.zarr", "v/"])
def test_a_killed_run_leaves_no_part_of_a_folder(tmp_path, name):
    np.save(tmp_path / "scan.npy", np.tile(SCAN, (1, 8, 1)))
    command = [sys.executable, "-m", "gensart", *f"reconstruct scan.npy --angles 0..180 --method fbp -o {name}".split()]
    with subprocess.Popen(command, cwd=tmp_path) as run:
        while run.poll() is None and not any(tmp_path.glob(f".{name.strip('/')}.partial/*")):
            time.sleep(0.001)
        run.kill()
    if not (tmp_path / name).exists():
        subprocess.run([*command, "--force"], cwd=tmp_path, check=True)
        assert not list(tmp_path.glob(".*"))
    slices = len(list((tmp_path / name).iterdir())) if name == "v/" else zarr.open_group(tmp_path / name)["0"].shape[0]
    assert slices == 8 * 67
