"""The peers' CPU algorithms, on scans in our conventions. Each yields its time and its volume after every pass."""

import time
from collections.abc import Iterator
from typing import Any

import numpy as np
from harness import FOLDER, THREADS, Floats

Passes = Iterator[tuple[float, Floats]]


def astra_sart(sinogram: Floats, distances: tuple[float, float] | None = None, relaxation: float = 1.0) -> Passes:
    """One slice, on one thread. A fan has a full turn and voxels of size 1, a parallel beam half a turn."""
    import astra

    views, width = sinogram.shape
    grid = astra.create_vol_geom(width, width)
    if distances:
        pixel = 1 + distances[1] / distances[0]
        geometry = astra.create_proj_geom("fanflat", pixel, width, np.arange(views) * 2 * np.pi / views, *distances)
    else:
        geometry = astra.create_proj_geom("parallel", 1.0, width, np.arange(views) * np.pi / views)
    # The line kernels are ASTRA's fastest.
    settings = astra.astra_dict("SART")
    settings["ProjectorId"] = astra.create_projector("line_fanflat" if distances else "line", geometry, grid)
    settings["ProjectionDataId"] = astra.data2d.create("-sino", geometry, sinogram)
    settings["ReconstructionDataId"] = volume = astra.data2d.create("-vol", grid)
    settings["option"] = {"ProjectionOrder": "random", "Relaxation": relaxation}
    algorithm, seconds = astra.algorithm.create(settings), 0.0
    while True:
        start = time.perf_counter()
        astra.algorithm.run(algorithm, views)
        seconds += time.perf_counter() - start
        yield seconds, astra.data2d.get(volume)[None, ::-1]


def rtk_inputs(scan: Floats, distances: tuple[float, float]) -> tuple[Any, Any, Any]:
    """The geometry of a full turn, its frames, and an empty volume with voxels of size 1."""
    import itk

    itk.MultiThreaderBase.SetGlobalDefaultNumberOfThreads(THREADS)
    (views, rows, width), pixel = scan.shape, 1 + distances[1] / distances[0]
    geometry = itk.RTK.ThreeDCircularProjectionGeometry.New()
    for view in range(views):
        geometry.AddProjection(distances[0], sum(distances), 360 * view / views)
    frames = itk.image_from_array(scan)
    frames.SetSpacing([pixel, pixel, 1])
    frames.SetOrigin([-pixel * (width - 1) / 2, -pixel * (rows - 1) / 2, 0])
    volume = itk.image_from_array(np.zeros((width, rows, width), np.float32))
    volume.SetOrigin([-(width - 1) / 2, -(rows - 1) / 2, -(width - 1) / 2])
    return geometry, frames, volume


def rtk_fdk(scan: Floats, distances: tuple[float, float]) -> tuple[float, Floats]:
    """With a plain ramp. The time leaves out reading and writing."""
    import itk

    geometry, frames, volume = rtk_inputs(scan, distances)
    fdk = itk.RTK.FDKConeBeamReconstructionFilter[type(volume)].New()
    fdk.SetInput(0, volume)
    fdk.SetInput(1, frames)
    fdk.SetGeometry(geometry)
    start = time.perf_counter()
    fdk.Update()
    return time.perf_counter() - start, itk.array_from_image(fdk.GetOutput()).swapaxes(0, 1)[:, ::-1]


def tomopy_gridrec(scan: Floats) -> tuple[float, Floats]:
    """From half a turn, with rows that are padded by a quarter on either side, as TomoPy's guide advises. The time
    leaves out reading, padding and writing."""
    import tomopy

    (views, _, width), pad = scan.shape, scan.shape[2] // 4
    padded = np.pad(scan, [(0, 0), (0, 0), (pad, pad)], "edge")
    start = time.perf_counter()
    volume = tomopy.recon(padded, tomopy.angles(views + 1)[:-1], algorithm="gridrec", ncore=THREADS)
    return time.perf_counter() - start, volume[:, pad : pad + width, pad : pad + width][:, ::-1]


def rtk_sart(scan: Floats, distances: tuple[float, float]) -> Passes:
    """From a full turn."""
    import itk

    geometry, frames, volume = rtk_inputs(scan, distances)
    seconds = 0.0
    while True:
        sart = itk.RTK.SARTConeBeamReconstructionFilter[type(volume), type(volume)].New()
        sart.SetInput(0, volume)
        sart.SetInput(1, frames)
        sart.SetGeometry(geometry)
        sart.SetNumberOfIterations(1)
        start = time.perf_counter()
        sart.Update()
        seconds += time.perf_counter() - start
        volume = itk.image_duplicator(sart.GetOutput())
        # RTK turns about its y axis, and its z points to the source.
        yield seconds, itk.array_from_image(volume).swapaxes(0, 1)[:, ::-1]


def svmbir_default(scan: Floats) -> tuple[float, Floats]:
    """With its own defaults, from half a turn. The time leaves out its system matrix, which it keeps on disk."""
    import svmbir

    angles = -np.arange(len(scan)) * np.pi / len(scan) - np.pi / 2
    options = dict(num_threads=THREADS, verbose=0, svmbir_lib_path=str(FOLDER / "svmbir"))
    svmbir.recon(scan, angles, max_iterations=1, **options)
    start = time.perf_counter()
    volume = svmbir.recon(scan, angles, **options)
    return time.perf_counter() - start, volume[:, ::-1]


def finufft_gridding(scan: Floats, cutoff: float | None) -> tuple[float, Floats]:
    """Filtered back-projection of half a turn by gridding, in single precision. Two slices share each complex
    transform, as in gridrec, and the accuracy is 1e-3. A Hann window ends at `cutoff` times the Nyquist frequency.
    The time leaves out reading and writing."""
    import finufft
    from scipy import fft

    start = time.perf_counter()
    views, rows, width = scan.shape
    length = 2 * width
    offsets = np.abs(fft.fftfreq(length, 1 / length))
    taps = np.where(offsets % 2 == 1, -1 / (np.pi * np.maximum(offsets, 1)) ** 2, 0.25 * (offsets == 0))
    k, angles = 2 * np.pi * fft.fftfreq(length), np.arange(views)[:, None] * np.pi / views
    x, y = k * np.cos(angles), k * np.sin(angles)
    # The phase moves the origin to the axis, and the modes to the voxels' centres.
    phase = np.exp(1j * (k * (width - 1) / 2 + (x + y) * (width // 2 - (width - 1) / 2)))
    window = np.cos(np.minimum(np.abs(k) / cutoff, np.pi) / 2) ** 2 if cutoff else 1.0
    factors = (phase * window * fft.fft(taps).real * np.pi / (views * length)).astype(np.complex64)
    plan = finufft.Plan(1, (width, width), eps=1e-3, dtype="complex64", nthreads=THREADS, upsampfac=1.25)
    plan.setpts(y.astype(np.float32).ravel(), x.astype(np.float32).ravel())
    volume = np.empty((rows, width, width), np.float32)
    for z in range(0, rows, 2):
        lines = fft.fft(scan[:, z] + 1j * scan[:, z + 1], length, workers=THREADS)
        pair = plan.execute((lines * factors).ravel())
        volume[z], volume[z + 1] = pair.real, pair.imag
    return time.perf_counter() - start, volume
