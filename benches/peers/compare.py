"""Times gensart, as a whole process, beside other CPU toolboxes. Run it with nothing else running.

    python benches/peers/compare.py [PART ...]

The parts are fourier, planes, parallel, cone, shortcuts, options, accuracy, tune, own and ranks.
Rates are in G voxel-views per second. ASTRA has one thread, so its rate is multiplied by our number of threads.
"""

import os
import sys
import time
from importlib.util import find_spec
from itertools import islice
from typing import Any

import numpy as np
from harness import FOLDER, THREADS, Case, Floats, relative_error
from peers import Passes, astra_sart, finufft_gridding, rtk_fdk, rtk_sart, svmbir_default, tomopy_gridrec

AUTO = "--center auto"
# Alpha, and the weight of total variation.
SWEEP = (20, 70, 250, 900, 3000), (0.005, 0.012, 0.03, 0.07, 0.16)


def cone_flags(width: int) -> str:
    return f"--source-distance {3 * width} --detector-distance {1.5 * width} --pixel-size 1.5"


def report(name: str, work: float, seconds: float, peer: str, peer_rate: float) -> None:
    rate = work / seconds / 1e9
    print(f"{name:44}{seconds:7.2f} s {rate:6.2f} G/s   {peer} {peer_rate:.4f} G/s   ratio {rate / peer_rate:.1f}")


def astra_rate(case: Case, distances: tuple[float, float] | None = None) -> float:
    scan = case.load()
    times = [0.0, *(seconds for seconds, _ in islice(astra_sart(scan[:, scan.shape[1] // 2], distances), 3))]
    return THREADS * 512**2 * 360 / min(b - a for a, b in zip(times, times[1:], strict=False)) / 1e9


def parallel() -> None:
    for name, slices, flags, distances in [
        ("parallel 512² × 64", 64, "", None),
        ("parallel 512²", 1, "", None),
        ("fan 512²", 1, cone_flags(512), (1536.0, 768.0)),
    ]:
        case = Case.simulate("slices", f"--size 512,512,{slices} --views 360 --noise 0.01 {flags}")
        work, seconds = 512**2 * slices * 360 * 4, case.seconds(f"--passes 4 {AUTO} --projector direct")
        report(f"{name}, 360 views, 4 passes", work, seconds, f"ASTRA × {THREADS}", astra_rate(case, distances))


def fourier() -> None:
    """The Fourier path at a beamline's width, beside gridding."""
    case = Case.simulate("wide", "--size 2048,2048,64 --views 1500 --noise 0.01")
    for flags in ("", "--passes 1", "--fidelity student-t", "--min 0", "--method fbp", "--denoise", "--tune --min 0"):
        seconds = case.seconds(f"{AUTO} {flags}", repeats=1 if "--denoise" in flags or "--tune" in flags else 2)
        print(f"{flags:22}{seconds:6.1f} s, error {case.error():.4f}")
    for cutoff in (None, 1.0, 0.5, 0.25, 0.15):
        seconds, volume = finufft_gridding(case.load(), cutoff)
        inside = np.hypot(*(np.indices(volume.shape[1:]) - 1023.5)) < 1024
        error = relative_error(volume * inside, case.load("_truth"))
        print(f"gridding with FINUFFT, Hann window to {cutoff}: {seconds:.1f} s, error {error:.4f}")
    if find_spec("tomopy"):
        print(f"TomoPy's gridrec: {min(tomopy_gridrec(case.load())[0] for _ in range(2)):.1f} s")


def planes() -> None:
    """Cones and laminography, beside RTK's FDK."""

    def distance(width: int) -> float:
        return float(round(width / 2 / np.tan(np.radians(8))))

    def scan(width: int, views: int = 0) -> str:
        beam = f"--source-distance {distance(width)} --detector-distance {distance(width)} --pixel-size 2"
        return f"--views {views or 3 * width // 2} {beam}"

    for name, simulated, flags in [
        ("cone 512³", f"--size 512,512,512 {scan(512)}", ""),
        ("cone 768² × 320", f"--size 768,768,320 {scan(768)}", ""),
        ("cone 1024² × 512", f"--size 1024,1024,512 {scan(1024)}", ""),
        ("wide object", f"--size 844,844,800 --pixels 512,512 {scan(512)}", "--size 512,512,512"),
        ("fan 1944²", f"--size 1944,1944,1 {scan(1944, 3600)}", ""),
        ("laminography", "--size 1024,1024,128 --pixels 560,1024 --views 1536 --tilt 25", ""),
    ]:
        case = Case.simulate("planes", f"--angles 0..360 --noise 0.01 {simulated}")
        print(f"{name:18}{case.seconds(flags, repeats=1 if flags else 2):6.1f} s, error {case.error():.4f}")
        if name in ("cone 512³", "cone 1024² × 512"):
            print(f"    --method fbp: {case.seconds('--method fbp', repeats=1):.1f} s, error {case.error():.4f}")
            # RTK's time is proportional to the views, and it takes them 16 at a time.
            views, _, width = (frames := case.load()).shape
            few = frames[:: views // 16].copy()
            del frames
            seconds = views / 16 * rtk_fdk(few, (distance(width), distance(width)))[0]
            print(f"    RTK's FDK, from 16 views: {seconds:.0f} s")


def cone() -> None:
    case = Case.simulate("cone", f"--size 256,256,256 --views 180 --noise 0.01 {cone_flags(256)}")
    work, seconds = 256**3 * 360, case.seconds(AUTO)
    # RTK's time is proportional to the views, and a fifth of them take half a minute.
    rtk = 256**3 * 36 / next(rtk_sart(case.load()[::5].copy(), (768.0, 384.0)))[0] / 1e9
    report("cone 256³, 180 views, 2 passes", work, seconds, "RTK", rtk)
    report("the same on one thread", work, case.seconds(AUTO, repeats=2, threads=1), "RTK", rtk)
    case = Case.simulate("cone", f"--size 256,256,256 --views 180 --noise 0.01 --tilt 20 {cone_flags(256)}")
    report("the same tilted by 20°", work, case.seconds(repeats=1), "RTK", rtk)
    case = Case.simulate("cone", f"--size 512,512,512 --views 180 --noise 0.01 {cone_flags(512)}")
    report("cone 512³, 180 views, 2 passes", 8 * work, case.seconds(AUTO, repeats=1), "RTK", rtk)


def shortcuts() -> None:
    """Blocks, coarse surroundings and upright frames, beside a run without them."""
    angles, roll = np.radians(np.arange(0, 360, 2)), np.radians(0.7)
    sin, cos, zero = np.sin(angles), np.cos(angles), 0 * angles
    across, up = 1.5 * np.c_[cos, sin, zero], np.c_[zero, zero, zero + 1.5]
    steps = across * np.cos(roll) + up * np.sin(roll), up * np.cos(roll) - across * np.sin(roll)
    np.savetxt(FOLDER / "roll.txt", np.c_[672 * sin, -672 * cos, zero, -336 * sin, 336 * cos, zero, *steps])
    plain = "--block 1 --surroundings fine --frames measured"
    for name, scan, flags in [
        ("cone 256³", f"--size 256,256,256 {cone_flags(256)}", ""),
        ("truncated", f"--size 350,350,460 --pixels 224,224 --views 240 {cone_flags(224)}", "--size 224,224,224"),
        ("rolled", "--size 224,224,224 --vectors roll.txt --beam cone --voxel-size 1", ""),
        ("laminography", f"--size 224,224,224 --tilt 20 {cone_flags(224)}", ""),
    ]:
        case = Case.simulate("shortcuts", f"--noise 0.01 {scan}")
        before = case.seconds(f"{flags} {plain}", repeats=1), case.error()
        now = case.seconds(flags, repeats=1), case.error()
        print(f"{name:16}{before[0]:6.1f} s, error {before[1]:.4f}; with them {now[0]:5.1f} s, error {now[1]:.4f}")


def options() -> None:
    """What each data term, penalty and model costs, as a multiple of least squares."""
    (FOLDER / "spectrum.txt").write_text("".join(f"{kev} {(kev - 19) * (101 - kev)}\n" for kev in range(20, 101)))
    polychromatic = "--model polychromatic --spectrum spectrum.txt --materials water,ptfe,aluminium"
    for name, flags in [("parallel", "--pixel-size 0.2"), ("cone", cone_flags(512))]:
        direct = "--projector direct --block 1 --passes 2 --smooth 0"
        case = Case.simulate("options", f"--size 512,512,64 --views 360 --counts 10000 {flags}")
        for option in [
            *(f"--fidelity {term}" for term in ("huber", "student-t", "poisson")),
            "--gamma 0.8",
            "--tv 0.05",
            polychromatic,
        ]:
            pairs = [(case.seconds(f"{option} {direct}", repeats=1), case.seconds(direct, repeats=1)) for _ in range(2)]
            print(f"{name:10}{option[:24]:26}{min(pair[0] for pair in pairs) / min(pair[1] for pair in pairs):5.2f}")


def accuracy() -> None:
    """The time to come within a tenth of the error that a peer reaches at best."""

    def race(name: str, case: Case, peer: str, runs: list[Passes], share: float = 1.0) -> None:
        truth = case.load("_truth")
        points = [
            (share * seconds, relative_error(volume, truth)) for run in runs for seconds, volume in islice(run, 6)
        ]
        goal = 1.1 * min(error for _, error in points)
        theirs = min(seconds for seconds, error in points if error <= goal)
        ours = ((passes, case.seconds(f"--passes {passes} {AUTO}"), case.error()) for passes in (1, 2, 3, 4, 6))
        passes, seconds, error = next(point for point in ours if point[2] <= goal or point[0] == 6)
        print(
            f"{name}: error {goal:.3f} takes {peer} {theirs:.2f} s; {passes} passes give {error:.3f} in {seconds:.2f} s"
        )

    case = Case.simulate("race", "--size 512,512,1 --views 360 --noise 0.02")
    runs = [astra_sart(case.load()[:, 0], relaxation=relaxation) for relaxation in (0.05, 0.1, 0.2, 0.4)]
    race("parallel 512²", case, f"ASTRA × {THREADS}", runs, 1 / THREADS)
    case = Case.simulate("race", f"--size 96,96,96 --views 120 --noise 0.02 {cone_flags(96)}")
    race("cone 96³", case, "RTK", [rtk_sart(case.load(), (288.0, 144.0))])

    case = Case.simulate("race", "--size 128,128,16 --views 90 --noise 0.02")
    seconds, volume = svmbir_default(case.load())
    print(f"parallel 128² × 16: svmbir gives {relative_error(volume, case.load('_truth')):.3f} in {seconds:.2f} s")
    for flags in ("--min 0", "--min 0 --tv 0.05 --passes 20"):
        seconds = case.seconds(flags)
        print(f"    gensart {flags} gives {case.error():.3f} in {seconds:.2f} s")


def tune() -> None:
    """`--tune` beside the best of a sweep and svmbir's defaults, on scans that its constants were not chosen on."""
    slab, cone = "--size 120,120,16", f"--size 80,80,40 {cone_flags(80)}"
    for name, scan, peer in [
        ("noisy", f"{slab} --views 140 --noise 0.06 --seed 31", True),
        ("mild", f"{slab} --views 80 --noise 0.015 --seed 32", True),
        ("sparse", f"{slab} --views 18 --noise 0.01 --seed 33", True),
        ("noisy head", f"{slab} --views 100 --noise 0.04 --phantom shepp-logan", True),
        ("sparse crystal", f"{slab} --views 30 --noise 0.01 --phantom crystal", True),
        ("limited", f"{slab} --views 50 --angles 0..100 --noise 0.02 --seed 34", False),
        ("noisy cone", f"{cone} --views 100 --noise 0.05 --seed 35", False),
        ("sparse cone, crystal", f"{cone} --views 36 --noise 0.02 --phantom crystal", False),
    ]:
        case = Case.simulate("tune", scan)
        errors = []
        for flags in ["", "--tune", *(f"--passes 24 --alpha {a} --tv {tv}" for a in SWEEP[0] for tv in SWEEP[1])]:
            case.seconds(f"--min 0 {flags}", repeats=1)
            errors.append(case.error())
        other = f", svmbir {relative_error(svmbir_default(case.load())[1], case.load('_truth')):.4f}" if peer else ""
        print(f"{name:22}plain {errors[0]:.4f}, tuned {errors[1]:.4f}, sweep {min(errors[2:]):.4f}{other}")


def own() -> None:
    """A data term in NumPy beside the built-in one, and three distances beside one. It needs the Python package."""
    import gensart

    def seconds(scan: Floats | list[Floats], **keywords: Any) -> float:
        start = time.perf_counter()
        gensart.reconstruct(scan, angles="0..180", threads=THREADS, **keywords)
        return time.perf_counter() - start

    def huber(p: Floats, data: Floats, tau: Floats) -> Floats:
        pull: Floats = np.clip((data - p) / (1 + 2 * tau), -2, 2)
        return p + 2 * tau * pull

    scan = Case.simulate("own", "--size 512,512,64 --views 360 --noise 0.01").load()
    pairs = [(seconds(scan, fidelity="huber", nu=2), seconds(scan, fidelity=huber)) for _ in range(3)]
    print("Huber built in {:.2f} s, in NumPy {:.2f} s".format(*np.min(pairs, axis=0)))

    numbers, crystal = [0.01, 0.016, 0.027], "--phantom crystal --size 128,128,128 --pixels 256,256 --noise 0.04"
    scans = [Case.simulate("own", f"--model xpct --fresnel-number {number} {crystal}").load() for number in numbers]
    for chosen in (slice(0, 1), slice(1, 2), slice(2, 3), slice(0, 3)):
        optics = {"model": "xpct", "fresnel_number": numbers[chosen], "size": (128, 128, 128), "min": 0}
        print(f"Fresnel numbers {numbers[chosen]}: {min(seconds(scans[chosen], **optics) for _ in range(2)):.2f} s")


def ranks() -> None:
    """Two processes against one. It needs a build with MPI, and `MPIRUN` may hold the launcher's flags."""
    case = Case.simulate("cone", f"--size 512,512,512 --views 180 --noise 0.01 {cone_flags(512)}")
    launchers = [f"mpirun {os.environ.get('MPIRUN', '')} -n {count}" for count in (1, 2)]
    pairs = [[case.seconds(repeats=1, threads=1, launcher=launcher) for launcher in launchers] for _ in range(3)]
    one, two = (min(times) for times in zip(*pairs, strict=True))
    print(f"cone 512³: one rank {one:.2f} s, two ranks {two:.2f} s, speed-up {one / two:.2f}")


if __name__ == "__main__":
    parts = {
        part.__name__: part
        for part in (parallel, fourier, planes, cone, shortcuts, options, accuracy, tune, own, ranks)
    }
    for part in sys.argv[1:] or list(parts)[:-1]:
        parts[part]()
