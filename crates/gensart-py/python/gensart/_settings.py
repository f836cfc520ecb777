"""From keywords to what the native half takes."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from ._arrays import Array
from ._keywords import ARRAYS, Path


def split(settings: Mapping[str, object]) -> tuple[dict[str, object], dict[str, Array]]:
    """Return the settings as plain values, and the arrays that some of those then name."""
    plain: dict[str, object] = {}
    arrays: dict[str, Array] = {}
    for name, value in settings.items():
        if isinstance(value, os.PathLike):
            plain[name] = os.fspath(value)
        elif name == "rows" and isinstance(value, range) and value.step == 1:
            plain[name] = f"{value.start}..{value.stop}"
        elif name in ARRAYS and np.ndim(value) > 0:  # type: ignore[arg-type]
            plain[name] = f"<{name} array>"
            arrays[f"<{name} array>"] = Array(np.asanyarray(value), name)
        elif value is not None:
            plain[name] = np.asarray(value).tolist()
    return plain, arrays


def asked(
    settings: Mapping[str, Any], config: Path | None
) -> tuple[dict[str, object], dict[str, Array], tuple[Path | None, Path | None]]:
    """Return the same, and the settings file and the recipe."""
    plain, arrays = split({name: value for name, value in settings.items() if name != "recipe"})
    return plain, arrays, (config, settings.get("recipe"))
