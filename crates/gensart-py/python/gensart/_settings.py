"""The keywords of ``reconstruct``. They are the command line's flags, with underscores."""

import os
from collections.abc import Mapping, Sequence
from typing import Literal, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from ._arrays import Array

Path = str | os.PathLike[str]
Values = ArrayLike | os.PathLike[str]


class Settings(TypedDict, total=False):
    """The settings that ``gensart reconstruct --help`` explains. Wherever it takes a file, an array does too."""

    angles: Values | None
    radians: bool | None
    flat: Values | None
    dark: Values | None
    signal: Literal["line-integrals", "transmission", "emission"] | None
    rows: str | range | tuple[int, int] | None
    bin: int | None
    axis: Literal["vertical", "horizontal"] | None
    axes: str | None
    weights: Values | None
    variances: Values | None
    air: int | None
    rings: bool | None
    data_path: str | None
    flat_path: str | None
    dark_path: str | None
    angles_path: str | None
    keys_path: str | None
    center: Literal["auto", "middle"] | float | None
    pixel_size: float | None
    source_distance: float | None
    detector_distance: float | None
    detector: Literal["flat", "cylindrical"] | None
    pitch: float | None
    tilt: float | None
    vectors: Values | None
    beam: Literal["parallel", "cone"] | None
    size: Sequence[int] | None
    voxel_size: float | None
    support: Values | None
    pad: Literal["auto"] | Sequence[int] | None
    initial: Values | None
    method: Literal["gensart", "fbp", "tikhonov", "spdhg", "sart"] | None
    fidelity: Literal["l2", "huber", "student-t", "poisson"] | None
    nu: float | None
    alpha: Literal["auto"] | float | None
    final_alpha: float | None
    gamma: float | None
    power: float | None
    voxel_weights: Values | None
    projector_weights: Values | None
    reference: Values | None
    reference_alpha: float | None
    tv: float | None
    tv_every: int | None
    passes: int | None
    tolerance: float | None
    order: Literal["multilevel", "sequential", "random"] | None
    seed: int | None
    relaxation: float | None
    min: float | None
    max: float | None
    model: Literal["linear", "xpct", "polychromatic"] | None
    fresnel_number: float | None
    energy: float | None
    beta_delta: float | None
    spectrum: Path | None
    response: Literal["counting", "integrating"] | None
    materials: Path | Sequence[str] | None
    reference_energy: float | None
    threads: int | None
    memory: str | int | None
    checkpoint: Path | None
    checkpoint_every: float | None
    force: bool | None
    quiet: bool | None


IMAGES = {"flat", "dark", "weights", "variances"}
VOLUMES = {"support", "initial", "voxel_weights", "projector_weights", "reference"}


def split(settings: Mapping[str, object]) -> tuple[dict[str, object], dict[str, Array]]:
    """Return the settings as plain values, and the arrays that some of those then name."""
    plain: dict[str, object] = {}
    arrays: dict[str, Array] = {}
    for name, value in settings.items():
        if isinstance(value, os.PathLike):
            plain[name] = os.fspath(value)
        elif name == "rows" and isinstance(value, range) and value.step == 1:
            plain[name] = f"{value.start}..{value.stop}"
        elif name in IMAGES | VOLUMES and np.ndim(value) > 0:  # type: ignore[arg-type]
            plain[name] = f"<{name} array>"
            arrays[f"<{name} array>"] = Array(np.asanyarray(value), name)
        elif value is not None:
            plain[name] = np.asarray(value).tolist()
    return plain, arrays
