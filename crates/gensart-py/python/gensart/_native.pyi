from collections.abc import Callable, Sequence
from typing import Any

from ._arrays import Array, Floats
from ._keywords import Path
from ._settings import Asked

VERSION: str

class Geometry:
    def __init__(self, vectors: list[list[float]], pixels: Sequence[int], kind: str, detector: str) -> None: ...
    @staticmethod
    def orbit(
        angles: list[float],
        pixels: Sequence[int],
        distances: tuple[float, float] | None,
        detector: str,
        center: float | None,
        rest: tuple[float, float, float],
    ) -> Geometry: ...
    def shape(self) -> list[int]: ...
    def vectors(self) -> list[list[float]]: ...
    def default_grid(self) -> tuple[list[int], float]: ...

class Phantom:
    def __init__(self, parts: list[list[float]]) -> None: ...
    @staticmethod
    def named(name: str, size: Sequence[int], voxel_size: float, count: int, seed: int) -> Phantom: ...
    def project(self, geometry: Geometry, samples: int) -> Floats: ...
    def sample(self, size: Sequence[int], voxel_size: float, samples: int) -> Floats: ...

class Projector:
    def __init__(
        self, geometry: Geometry, size: Sequence[int], voxel_size: float, support: str | Array, fourier: bool
    ) -> None: ...
    def path(self) -> str: ...
    def apply(self, values: Array, adjoint: bool, out: Floats) -> None: ...

def reconstruct(
    asked: Asked,
    output: Path | None,
    report: Callable[[float], bool],
    found: Callable[[dict[str, Any]], None],
    ended: Callable[[str], None],
) -> tuple[Floats | None, int | None, str, dict[str, Any] | None]: ...
def reconstruct_many(
    scans: list[str],
    asked: Asked,
    output: Path,
    report: Callable[[float], bool],
    found: Callable[[dict[str, Any]], None],
    ended: Callable[[str], None],
) -> None: ...
def info(asked: Asked) -> str: ...
def compare(
    asked: Asked,
    output: Path | None,
    vary: list[tuple[str, list[str]]],
    slice: int | None,
    found: Callable[[dict[str, Any]], None],
) -> dict[str, Any]: ...
def find_center(asked: Asked) -> float: ...
def read_scan(path: Path, keywords: dict[str, str]) -> dict[str, Any]: ...
def main(arguments: list[str]) -> int: ...
