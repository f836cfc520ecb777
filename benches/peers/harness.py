"""Runs the gensart command and measures it."""

import os
import subprocess
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

COMMAND = os.environ.get("GENSART", str(Path(__file__).parents[2] / "target/release/gensart"))
THREADS = int(os.environ.get("THREADS", "2"))
_scratch = tempfile.TemporaryDirectory()
FOLDER = Path(_scratch.name)

Floats = NDArray[np.float32]


def relative_error(volume: Floats, truth: Floats) -> float:
    return float(np.linalg.norm((volume - truth).astype(np.float64)) / np.linalg.norm(truth.astype(np.float64)))


@dataclass
class Case:
    """A simulated scan."""

    name: str

    @classmethod
    def simulate(cls, name: str, flags: str) -> "Case":
        command = [COMMAND, "simulate", "-o", f"{name}.npy", "--quiet", "--force", *flags.split()]
        subprocess.run(command, cwd=FOLDER, check=True)
        return cls(name)

    def load(self, suffix: str = "") -> Floats:
        array: Floats = np.load(FOLDER / f"{self.name}{suffix}.npy")
        return array

    def seconds(self, flags: str = "", repeats: int = 3, threads: int = THREADS, launcher: str = "") -> float:
        """The least time of the whole process, from its start to the written volume."""
        fixed = f"reconstruct --config {self.name}_settings.toml -o {self.name}_volume.npy --force --quiet"
        command = [*launcher.split(), COMMAND, *fixed.split(), "--threads", str(threads), *flags.split()]
        times = []
        for _ in range(repeats):
            start = time.perf_counter()
            subprocess.run(command, cwd=FOLDER, check=True)
            times.append(time.perf_counter() - start)
        return min(times)

    def error(self) -> float:
        """Of the last reconstruction. If that is the middle of a larger object, only its cylinder counts."""
        volume, truth = self.load("_volume"), self.load("_truth")
        if volume.shape != truth.shape:
            middle = tuple(slice((a - b) // 2, (a + b) // 2) for a, b in zip(truth.shape, volume.shape, strict=True))
            truth = truth[middle] * (volume != 0)
        return relative_error(volume, truth)
