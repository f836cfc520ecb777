"""What a run assumed, corrected, left out or found suspect."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Literal


@dataclass(frozen=True, kw_only=True)
class Finding:
    """One thing that the user should know.

    Attributes
    ----------
    kind
        A name for programs, such as ``"center-unknown"``. It does not change between releases.
    severity
        ``"warning"`` if the volume may be wrong.
    message
        The cause and the remedy.
    keyword
        The setting that overrides or mends it.
    figures
        Its numbers, by name.
    views
        The views that it concerns.
    """

    kind: str
    severity: Literal["note", "warning"]
    message: str
    keyword: str | None
    figures: Mapping[str, float]
    views: tuple[int, ...]

    def __str__(self) -> str:
        return self.message


class ScanWarning(UserWarning):
    """The volume may be wrong. ``finding`` says why."""

    finding: Finding


Listener = Callable[[Finding], object]


def telling(listener: Listener | None) -> Callable[[dict[str, Any]], None]:
    """Return what the native half calls with the fields of each finding."""

    def found(fields: dict[str, Any]) -> None:
        finding = Finding(**fields)
        if listener:
            listener(finding)
        if finding.severity == "warning":
            warning = ScanWarning(finding.message)
            warning.finding = finding
            warnings.warn(warning, stacklevel=3)

    return found
