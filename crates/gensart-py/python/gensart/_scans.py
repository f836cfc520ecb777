"""Reading and reconstructing whole scans."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal, Unpack, overload

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._arrays import Floats
from ._findings import Listener, telling
from ._keywords import Path, Settings, Values
from ._own import Prior
from ._report import Report, make_report
from ._settings import Asked

Callback = Callable[[float], bool | None]
Scans = Values | Sequence[Values]


def following(callback: Callback | None) -> Callable[[float], bool]:
    """Return what the native half calls with the progress. Its answer is whether to go on."""

    def progress(done: float) -> bool:
        answer = callback(done) if callback else None
        return answer is None or bool(answer)

    return progress


class Keywords(Settings, total=False):
    """The settings, and what has no flag."""

    prior: Prior | None


@overload
def reconstruct(
    scan: Scans | None = None,
    *,
    config: Path | None = None,
    output: None = None,
    callback: Callback | None = None,
    on_finding: Listener | None = None,
    on_report: Callable[[Report], object] | None = None,
    return_settings: Literal[False] = False,
    **settings: Unpack[Keywords],
) -> Floats: ...


@overload
def reconstruct(
    scan: Scans | None = None,
    *,
    config: Path | None = None,
    output: None = None,
    callback: Callback | None = None,
    on_finding: Listener | None = None,
    on_report: Callable[[Report], object] | None = None,
    return_settings: Literal[True],
    **settings: Unpack[Keywords],
) -> tuple[Floats, dict[str, Any]]: ...


@overload
def reconstruct(
    scan: Scans | None = None,
    *,
    config: Path | None = None,
    output: Path,
    callback: Callback | None = None,
    on_finding: Listener | None = None,
    on_report: Callable[[Report], object] | None = None,
    return_settings: bool = False,
    **settings: Unpack[Keywords],
) -> tuple[None, dict[str, Any]] | None: ...


def reconstruct(
    scan: Scans | None = None,
    *,
    config: Path | None = None,
    output: Path | None = None,
    callback: Callback | None = None,
    on_finding: Listener | None = None,
    on_report: Callable[[Report], object] | None = None,
    return_settings: bool = False,
    **settings: Unpack[Keywords],
) -> object:
    """Reconstruct a volume, and return it as a float32 array ``[z, y, x]``, or ``[t, z, y, x]`` with ``time_steps``.

    Parameters
    ----------
    scan
        A path, or an array ``[view, row, column]`` or ``[view, column]`` of any real type. A contiguous
        float32 array is not copied, and must not change during the call. Holograms at several distances are a list
        of those, or an array ``[distance, view, row, column]``.
    config
        A settings file, which supplies what the keywords leave open.
    output
        A file to write the volume to, as the command line does. The volume is then returned as ``None``,
        and may be larger than memory.
    callback
        Called with the share of the work that is done, from 0 to 1. If it returns ``False`` the run stops,
        and the volume so far is returned.
    on_finding
        Called with each `Finding`: what was assumed, corrected, left out or found suspect.
    on_report
        Called at the end with the `Report`: slices, residuals, shifts and evidence. It implies ``report=True``,
        which also writes the page beside an ``output``.
    return_settings
        Also return every setting as it was resolved, such as ``center`` and ``alpha``. Its entry ``decided``
        says which of them came from the scan.
    **settings
        The flags of ``gensart reconstruct``, with underscores: ``angles``, ``center``, ``fidelity``, …
        ``recipe`` names a settings file, of which only what its run was asked is used.
        ``prior=f`` takes ``f(volume, size)``, which returns the volume after a proximal step of that size.
        ``fidelity=f`` takes ``f(p, data, tau)``, which returns ``argmin s(q) + (q - p)² / (2 tau)`` for a whole view.

    Raises
    ------
    TypeError, ValueError, OSError, MemoryError
        With the cause and the remedy. What merely looks wrong gives a `ScanWarning`.
    """
    if on_report:
        settings["report"] = True
    elif settings.get("report") and output is None:
        raise ValueError("report has no effect without output or on_report; give one of them")

    def ended(line: str) -> None:
        if settings.get("json"):
            print(line, flush=True)

    with Asked(scan, settings, config) as asked:
        volume, steps, text, figures = _native.reconstruct(
            asked, output, following(callback), telling(on_finding), ended
        )
    if volume is not None and steps is not None:
        volume = volume.reshape(steps, -1, *volume.shape[1:])
    if on_report and figures:
        on_report(make_report(figures))
    return (volume, asked.resolved(text)) if return_settings else volume


def find_center(scan: Scans, angles: Values | None = None, **settings: Any) -> float:
    """Return the column onto which the rotation axis projects; pixel centres are whole numbers.

    The scan and the settings are those of `reconstruct`. It is a ``ValueError`` if the data cannot tell.
    """
    with Asked(scan, {"angles": angles, **settings}) as asked:
        return _native.find_center(asked)


@dataclass(frozen=True, kw_only=True)
class Scan:
    """What a file holds, uncorrected. Angles are in degrees, lengths in mm and the energy in keV."""

    data: Floats
    flat: Floats | None
    dark: Floats | None
    angles: NDArray[np.float64] | None
    pixel_size: float | None
    source_distance: float | None
    detector_distance: float | None
    energy: float | None


def read_scan(
    path: Path,
    *,
    data_path: str | None = None,
    flat_path: str | None = None,
    dark_path: str | None = None,
    angles_path: str | None = None,
    keys_path: str | None = None,
) -> Scan:
    """Read a file, a folder or a pattern into memory. The keywords are paths within an HDF5 file."""
    paths = dict(data=data_path, flat=flat_path, dark=dark_path, angles=angles_path, keys=keys_path)
    fields = _native.read_scan(path, {f"{name}_path": value for name, value in paths.items() if value})
    if fields.pop("is_image"):
        fields["data"] = fields["data"][0]
    return Scan(**fields)
