"""The account of how something was read, as it is shown and saved."""

from pydantic import Field

from roadopt.models.base import Model, Summarised
from roadopt.reading.notes import Notes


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


def reading_of(notes: Notes) -> Reading:
    """A reader's finished account."""
    return Reading(**{name: getattr(notes, name) for name in Reading.model_fields})
