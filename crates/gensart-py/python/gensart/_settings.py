"""From keywords to what the native half takes."""

import os
import tomllib
from collections.abc import Mapping
from typing import Any, Self

import numpy as np

from . import _native
from ._arrays import Array
from ._keywords import ARRAYS, Path
from ._own import Guard

# These may differ from one distance to the next.
FRAMES = {"flat", "dark", "weights", "variances"}


def source(scan: Any) -> str | Array:
    return os.fsdecode(scan) if isinstance(scan, str | os.PathLike) else Array(scan, "the scan")


def by_distance(value: Any, count: int, name: str) -> list[Any] | None:
    """Return the part for each of so many distances, if the value is a list of scans or an array with four axes."""
    if isinstance(value, list | tuple):
        # At one distance, a list of frames is one scan.
        least = 2 if count > 1 else 3
        if not value or not all(isinstance(part, str | os.PathLike) or np.ndim(part) >= least for part in value):
            return None
    elif getattr(value, "ndim", 0) != 4:
        return None
    if count > 1 and len(value) != count:
        raise ValueError(f"{name} has {len(value)} parts for {count} Fresnel numbers; give one for each distance")
    return list(value)


class Asked:
    """What a call asks for. As a context, it raises what a user's function has raised within."""

    def __init__(self, scan: object, settings: Mapping[str, Any], config: Path | None = None) -> None:
        left = {name: value for name, value in settings.items() if value is not None}
        self.config, self.recipe, self.guard = config, left.pop("recipe", None), Guard()
        functions = ["prior", "fidelity"] if callable(left.get("fidelity")) else ["prior"]
        self.own = {name: left.pop(name) for name in functions if name in left}
        self.prior = self.guard.prior(self.own["prior"]) if "prior" in self.own else None
        self.term = self.guard.term(self.own["fidelity"]) if "fidelity" in self.own else None
        self.keywords: dict[str, object] = {}
        self.arrays: dict[str, Array] = {}
        # What each name that stands for an array was given as.
        self.given: dict[str, object] = {}

        distances = self.distances(left.get("fresnel_number"))
        is_holography = left.get("model") == "xpct" or config or self.recipe
        scans = is_holography and by_distance(scan, distances, "the scan") or [scan]
        self.scan = None if scan is None else source(scans[0])
        self.is_listed = len(scans) > 1
        if others := [*scans[1:], *left.pop("other_scans", [])]:
            self.keywords["other_scans"] = [self.named(other, f"scan {n}") for n, other in enumerate(others, 2)]
        for name, value in left.items():
            parts = by_distance(value, distances, name) if name in FRAMES and distances > 1 else None
            if parts:
                for number, part in enumerate(parts, 1):
                    is_path = isinstance(part, str | os.PathLike)
                    self.named(_native.read_scan(part, {})["data"] if is_path else part, f"{name} {number}")
                self.keywords[name] = place = f"<{name} {{distance}} array>"
                self.given[place] = value
            elif isinstance(value, os.PathLike) or name in ARRAYS and np.ndim(value) > 0:
                self.keywords[name] = self.named(value, name)
            elif name == "rows" and isinstance(value, range) and value.step == 1:
                self.keywords[name] = f"{value.start}..{value.stop}"
            else:
                self.keywords[name] = np.asarray(value).tolist()

    @staticmethod
    def distances(numbers: Any) -> int:
        return len(numbers.split(",")) if isinstance(numbers, str) else int(np.size(numbers))

    def named(self, value: Any, name: str) -> str:
        """Return a path as it is, or the name that now stands for an array."""
        if isinstance(value, str | os.PathLike):
            return os.fsdecode(value)
        place = f"<{name} array>"
        self.arrays[place], self.given[place] = Array(np.asanyarray(value), name), value
        return place

    def resolved(self, text: str) -> dict[str, Any]:
        """Return a run's settings as the keywords that repeat it on the same scan."""
        stored = {name.replace("-", "_"): value for name, value in tomllib.loads(text).items()}
        for name in ["version", "scan", "own"] + ["other_scans"] * self.is_listed:
            stored.pop(name, None)

        def given(value: object) -> object:
            if isinstance(value, list):
                return [given(item) for item in value]
            return self.given.get(value, value) if isinstance(value, str) else value

        return {name: given(value) for name, value in stored.items()} | self.own

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.guard.check()
