"""One scan, written in every form by other libraries, gives one volume; and they read what we write."""

import gensart
import h5py
import hdf5plugin
import mrcfile
import numpy as np
import pytest
import tifffile
from PIL import Image

ANGLES = np.arange(24) * 7.5
LINES = gensart.Phantom.ellipsoids((40, 40, 6)).project(gensart.Geometry.orbit(ANGLES, (6, 40)))
# Whole numbers up to 120, which every type holds exactly.
COUNTS = np.round(120 * np.exp(-LINES / 12)).astype(np.uint16)
FLAT, DARK = np.full((2, 6, 40), 120, np.uint16), np.zeros((1, 6, 40), np.uint16)
GIVEN = dict(angles=ANGLES, flat=120)
FIXED = dict(center="middle", alpha=20)
EXPECTED = gensart.reconstruct(COUNTS, **GIVEN, **FIXED)


def check(path, scale=1.0, **settings):
    assert np.allclose(gensart.reconstruct(path, **FIXED, **settings) * scale, EXPECTED, atol=2e-6)


@pytest.mark.parametrize(
    "options",
    [
        dict(dtype=">i4"),
        dict(dtype="f2"),
        dict(dtype="f8", chunks=(24, 1, 40)),
        dict(compression="gzip", shuffle=True, fletcher32=True, chunks=(5, 4, 16)),
        dict(compression="lzf"),
        hdf5plugin.Blosc(),
        hdf5plugin.Bitshuffle(),
        hdf5plugin.Bitshuffle(cname="zstd"),
        dict(hdf5plugin.Bitshuffle(nelems=64, cname="zstd"), dtype=">f4", chunks=(5, 5, 13)),
        hdf5plugin.LZ4(),
        hdf5plugin.Zstd(),
        hdf5plugin.BZip2(),
    ],
)
def test_data_exchange(tmp_path, options):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("exchange/data", data=COUNTS, **options)
        file["exchange/data_white"], file["exchange/data_dark"] = FLAT.swapaxes(0, 1), DARK
        file["exchange/data_white"].attrs["axes"] = "y:theta_white:x"
        file["exchange/theta"] = np.radians(ANGLES)
        file["exchange/theta"].attrs["units"] = np.bytes_("rad")
    check(tmp_path / "a.h5")


@pytest.mark.parametrize("virtual", [False, True])
def test_nxtomo_with_its_frames_elsewhere(tmp_path, virtual):
    frames = np.concatenate([DARK, FLAT[:1], COUNTS[:9], DARK + 7, COUNTS[9:], DARK + 9, FLAT[1:]])
    control = np.array([2, 1, *[0] * 9, 3, *[0] * 15, -1, 1])
    with h5py.File(tmp_path / "frames.h5", "w") as file:
        file["raw/data"] = frames
    with h5py.File(tmp_path / "a.nxs", "w") as file:
        detector = file.create_group("scan7/instrument/detector")
        detector["image_key"], detector["image_key_control"], detector["x_pixel_size"] = control.clip(0), control, 500.0
        detector["x_pixel_size"].attrs["units"] = "um"
        file["scan7/sample/rotation_angle"] = np.concatenate([[0, 0], ANGLES[:9], [0], ANGLES[9:], [0, 0]])
        if virtual:
            layout = h5py.VirtualLayout(frames.shape, frames.dtype)
            source = h5py.VirtualSource("frames.h5", "raw/data", frames.shape)
            layout[:10], layout[10:, :2], layout[10:, 2:] = source[:10], source[10:, :2], source[10:, 2:]
            detector.create_virtual_dataset("data", layout)
        else:
            detector["data"] = h5py.ExternalLink("frames.h5", "raw/data")
    check(tmp_path / "a.nxs", 0.5)
    (tmp_path / "frames.h5").write_bytes((tmp_path / "frames.h5").read_bytes()[:-900])
    with pytest.raises(ValueError, match="truncated"):
        check(tmp_path / "a.nxs")
    (tmp_path / "frames.h5").unlink()
    with pytest.raises(FileNotFoundError, match="frames.h5"):
        check(tmp_path / "a.nxs")


def test_other_hdf5_by_paths(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["x/images"], file["x/open"], file["x/turn"] = COUNTS, FLAT, ANGLES
    with pytest.raises(ValueError, match="--data-path"):
        check(tmp_path / "a.h5")
    check(tmp_path / "a.h5", data_path="x/images", flat_path="/x/open", angles_path="x/turn")


@pytest.mark.parametrize(
    "options",
    [
        dict(bigtiff=True, byteorder=">"),
        dict(imagej=True, truncate=True, byteorder=">"),
        dict(compression="lzw", predictor=True, tile=(16, 16), byteorder=">"),
        dict(compression="zlib", predictor=True, rowsperstrip=4),
        dict(compression="packbits", photometric="miniswhite"),
    ],
)
def test_tiff(tmp_path, options):
    tifffile.imwrite(tmp_path / "a.tif", COUNTS, **options)
    check(tmp_path / "a.tif", **GIVEN)


@pytest.mark.parametrize(
    ("ending", "mode"), [("bmp", "L"), ("bmp", "RGB"), ("bmp", "RGBA"), ("png", "RGB"), ("tif", "RGB"), ("tif", "RGBA")]
)
def test_grey_frames_in_picture_formats(tmp_path, ending, mode):
    options = dict(compression="tiff_lzw", tiffinfo={317: 2}) if (ending, mode) == ("tif", "RGB") else {}
    for view, frame in enumerate(COUNTS.astype(np.uint8)):
        Image.fromarray(frame[:, :39]).convert(mode).save(tmp_path / f"p{view}.{ending}", **options)
    assert np.array_equal(gensart.read_scan(tmp_path).data, COUNTS[..., :39])
    Image.new("RGB", (39, 6), "red").save(tmp_path / f"p0.{ending}")
    with pytest.raises(ValueError, match="colour"):
        gensart.read_scan(tmp_path)


def test_folders_patterns_and_nikon(tmp_path):
    for view, frame in enumerate(COUNTS):
        tifffile.imwrite(tmp_path / f"part_{view + 1}.tif", frame)
    tifffile.imwrite(tmp_path / "preview.tif", COUNTS[0, :3])
    check(tmp_path, **GIVEN)
    check(tmp_path / "part_*.tif", **GIVEN)
    (tmp_path / "part.xtekct").write_text(
        "[XTekCT]\nName=part\nSrcToObject=100\nSrcToDetector=300\nDetectorPixelsX=40\nDetectorPixelsY=6\n"
        "DetectorPixelSizeX=0.2\nDetectorPixelSizeY=0.2\nWhiteLevel=120\nProjections=24\nAngularStep=7.5\n"
    )
    cone = gensart.reconstruct(COUNTS, **GIVEN, **FIXED, source_distance=100, detector_distance=200, pixel_size=0.2)
    assert np.array_equal(gensart.reconstruct(tmp_path / "part.xtekct", **FIXED), cone)
    (tmp_path / "part_7.tif").unlink()
    with pytest.raises(ValueError, match="7 missing"):
        gensart.reconstruct(tmp_path / "part.xtekct")


@pytest.mark.parametrize("dtype", ["i1", ">i2", "f4", "u2", "f2"])
def test_mrc_and_npy(tmp_path, dtype):
    mrcfile.write(tmp_path / "a.st", COUNTS.swapaxes(1, 2).astype(dtype))
    np.savetxt(tmp_path / "a.rawtlt", ANGLES)
    check(tmp_path / "a.st", flat=120, axis="horizontal")
    np.save(tmp_path / "a.npy", np.asfortranarray(COUNTS.astype(dtype)))
    check(tmp_path / "a.npy", **GIVEN)


def test_outputs_read_back(tmp_path):
    expected = gensart.reconstruct(COUNTS, **GIVEN, pixel_size=0.002)
    for extension in ("tif", "h5", "mrc", "npy"):
        gensart.reconstruct(COUNTS, **GIVEN, pixel_size=0.002, output=tmp_path / f"v.{extension}", force=True)
    with tifffile.TiffFile(tmp_path / "v.tif") as tiff, h5py.File(tmp_path / "v.h5") as hdf5:
        assert (tiff.imagej_metadata["spacing"], tiff.imagej_metadata["unit"]) == (2, "um")
        assert tiff.pages[0].resolution == (0.5, 0.5) and hdf5["volume"].attrs["voxel_size"] == pytest.approx(0.002)
        volumes = [tiff.asarray(), [page.asarray() for page in tiff.pages], hdf5["volume"][()]]
    with mrcfile.open(tmp_path / "v.mrc") as mrc:
        assert mrcfile.validate(tmp_path / "v.mrc") and mrc.voxel_size.x == 20000
        volumes += [mrc.data, np.load(tmp_path / "v.npy")]
    assert all(np.array_equal(volume, expected) for volume in volumes)
