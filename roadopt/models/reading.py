"""What a reader understood, assumed and left unused. All readers keep this one account."""

import inspect
import warnings
from collections.abc import Iterable
from typing import Any

from pydantic import Field

from roadopt.errors import InputWarning
from roadopt.models.base import Model, Summarised

_SHOWN = 8  # items of a list in a message


def listing(items: Iterable[Any], *, quoted: bool = True) -> str:
    """Some values for a message, cut short if they are many."""
    texts = [f"{str(item)!r:.40}" if quoted else str(item) for item in items]
    more = f" and {len(texts) - _SHOWN} more" if len(texts) > _SHOWN else ""
    return ", ".join(texts[:_SHOWN]) + more


def warn_user(message: str) -> None:
    """Give an `InputWarning` that points at the user's own line of code."""
    frame = inspect.currentframe()
    level = 1
    inner = ("roadopt.", "pydantic.", "functools")
    while frame and frame.f_globals.get("__name__", "").startswith(inner):
        frame = frame.f_back
        level = level + 1
    warnings.warn(message, InputWarning, stacklevel=level)


class Reading(Summarised, Model):
    """How a terrain, a network or a trip table was read. It takes no part in comparing them.

    Attributes
    ----------
    source
        The file's name, or the kind of object that was read.
    taken
        For each thing that the source gave: the column, unit or CRS that was taken for it.
    assumed
        For each thing that it did not give: what stands in.
    left_out
        The rows, lines or rules that were dropped, and why.
    unused
        The columns that mean nothing to roadopt.
    doubts
        The warnings that were given.
    """

    source: str = ""
    taken: dict[str, str] = Field(default_factory=dict)
    assumed: dict[str, str] = Field(default_factory=dict)
    left_out: tuple[str, ...] = ()
    unused: tuple[str, ...] = ()
    doubts: tuple[str, ...] = ()

    def summary(self) -> dict[str, str]:
        """The lines that are shown when it is printed."""
        plain = [role for role, what in self.taken.items() if what == f"column {role!r}"]
        others = [f"{role}: {what}" for role, what in self.taken.items() if role not in plain]
        lines = {
            "Source": self.source,
            "Taken": "\n".join([*([f"columns {', '.join(plain)}"] if plain else []), *others]),
            "Assumed": "\n".join(f"{role}: {what}" for role, what in self.assumed.items()),
            "Left out": "\n".join(self.left_out),
            "Not used": ", ".join(self.unused),
            "Warnings": "\n".join(self.doubts),
        }
        return {label: text for label, text in lines.items() if text}


class Notes:
    """The account that a reader keeps as it goes. A ``quiet`` one gives no warnings."""

    def __init__(self, source: str, *, quiet: bool = False) -> None:
        self.source = source
        self.quiet = quiet
        self.taken: dict[str, str] = {}
        self.assumed: dict[str, str] = {}
        self.left_out: list[str] = []
        self.unused: list[str] = []
        self.doubts: list[str] = []

    def doubt(self, message: str) -> None:
        """Warn of something that may have been misread. The message says how to settle it."""
        self.doubts.append(message)
        if not self.quiet:
            warn_user(f"{self.source}: {message}")

    def reading(self) -> Reading:
        """The finished account."""
        return Reading(**{name: getattr(self, name) for name in Reading.model_fields})
