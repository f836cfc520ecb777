"""Many scans, and trials of a setting."""

import json
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Unpack

import numpy as np

from . import _native
from ._arrays import Floats
from ._findings import Listener, telling
from ._keywords import Path
from ._scans import Callback, Keywords, Scans, following
from ._settings import Asked


def reconstruct_many(
    scans: Iterable[Path],
    output: Path,
    *,
    config: Path | None = None,
    callback: Callback | None = None,
    on_finding: Listener | None = None,
    **settings: Unpack[Keywords],
) -> list[dict[str, Any]]:
    """Reconstruct each scan into ``output``, in which ``{name}`` stands for the scan's stem.

    Returns each scan's line of ``--json``, parsed. A scan that fails raises nothing: its ``status`` is ``"failed"``.
    One that an earlier call has done is ``"skipped"``. The other parameters are those of `reconstruct`; the
    ``callback`` gets the share of all scans.
    """
    paths = [os.fsdecode(scan) for scan in ([scans] if isinstance(scans, str | os.PathLike) else scans)]
    summaries: list[dict[str, Any]] = []
    progress = following(callback)
    asked = Asked(None, settings, config)

    def ended(line: str) -> None:
        asked.guard.check()
        summaries.append(json.loads(line))
        if settings.get("json"):
            print(line, flush=True)

    def report(done: float) -> bool:
        return progress((len(summaries) + done) / len(paths))

    _native.reconstruct_many(paths, asked, output, report, telling(on_finding), ended)
    return summaries


def info(scan: Scans, *, config: Path | None = None, **settings: Unpack[Keywords]) -> dict[str, Any]:
    """Return the line of ``gensart info --json``, parsed: what the scan holds, and how it will be read."""
    summary: dict[str, Any] = json.loads(_native.info(Asked(scan, settings, config)))
    return summary


@dataclass(frozen=True, kw_only=True)
class Comparison:
    """One slice for each trial. A notebook shows it as its sheet.

    Attributes
    ----------
    slices
        ``[trial, y, x]``. Of two settings, the second changes faster.
    labels
        Each trial's values, such as ``"center=128"``.
    residuals
        How far each slice misses the data, as a share of them, if the method tells.
    sheet
        The labelled slices on one grey scale, as a PNG file.
    """

    slices: Floats
    labels: list[str]
    residuals: list[float | None]
    sheet: bytes = field(repr=False)

    def _repr_png_(self) -> bytes:
        return self.sheet


def as_typed(value: object) -> str:
    """Return a value as it stands after its flag."""
    if isinstance(value, bool | np.bool_):
        return str(value).lower()
    if isinstance(value, range) and value.step == 1:
        return f"{value.start}..{value.stop}"
    return ",".join(map(str, np.ravel(np.asarray(value))))


def compare(
    scan: Scans | None,
    vary: Mapping[str, Iterable[object]],
    *,
    slice: int | None = None,
    config: Path | None = None,
    output: Path | None = None,
    on_finding: Listener | None = None,
    **settings: Unpack[Keywords],
) -> Comparison:
    """Reconstruct one slice for each value of a setting, or for each pair of values of two, as ``gensart try`` does.

    ``vary`` is such as ``{"center": [126, 128, 130]}``. ``slice`` is by default the middle one. An ``output`` gets the
    stack, with the sheet beside it. The other parameters are those of `reconstruct`.
    """
    each = {name: [values] if isinstance(values, str) else values for name, values in vary.items()}
    typed = [(name, [as_typed(value) for value in values]) for name, values in each.items()]
    with Asked(scan, settings, config) as asked:
        return Comparison(**_native.compare(asked, output, typed, slice, telling(on_finding)))
