"""Design standards, which are TOML files: those in this folder, or a user's own."""

import tomllib
from collections.abc import Mapping
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any, Self, get_args

import numpy as np

from roadopt.errors import InputError
from roadopt.models.base import Model
from roadopt.models.road.ground_rules import DrainRules, SlopeRules, WorkRules
from roadopt.models.road.section import CurveRules, TypicalSection
from roadopt.reading.files import standard_file
from roadopt.reading.origins import keeps_origins

_FOLDER = Path(__file__).parent
#: The parts of a `RoadSpec` that have a table of their own in a standard's file.
PARTS: dict[str, type[Model]] = {
    "section": TypicalSection,
    "curves": CurveRules,
    "slopes": SlopeRules,
    "drains": DrainRules,
    "works": WorkRules,
}
PART_FIELDS = tuple(name for kind in PARTS.values() for name in kind.model_fields)
_TABLES = ("choices", "road", *PARTS)
_SPEED = "design_speed_kmh"
#: The choices on which a value may depend, by the key of the table that lists its cases.
_CASES = {"by_relief": "relief", "by_class": "road_class"}
_SWITCHES = {
    name
    for part in PARTS.values()
    for name, field in part.model_fields.items()
    if bool in (field.annotation, *get_args(field.annotation))
}
_RULES = (*_CASES, "by_speed", "from_speed", "per_kmh")


def _number(value: Any) -> float:
    if isinstance(value, bool) or not np.isfinite(number := float(value)):
        raise ValueError(f"{value!r} is not a number")
    return number


class Standard(Model):
    """A design standard: its name and the text of its file, which is saved with the road.

    Attributes
    ----------
    name
        The file's name without its suffix.
    text
        The TOML that the file held.
    """

    name: str
    text: str

    @classmethod
    @keeps_origins
    def read(cls, name: str | PathLike[str]) -> Self:
        """The standard that comes with roadopt under this name, or the one in this file."""
        stem, text = standard_file(name, _FOLDER)
        return cls(name=stem, text=text)

    @cached_property
    def _tables(self) -> dict[str, dict[str, Any]]:
        try:
            found = tomllib.loads(self.text)
        except tomllib.TOMLDecodeError as error:
            raise InputError(f"The standard {self.name!r} is not TOML: {error}.") from error
        for key, table in found.items():
            if key not in _TABLES or not isinstance(table, dict):
                raise InputError(
                    f"The standard {self.name!r} has the entry {key!r}. Put every value in one of "
                    f"the tables {', '.join(f'[{name}]' for name in _TABLES)}."
                )
        for key, value in found.get("choices", {}).items():
            if key in _CASES.values() and not isinstance(value, str):
                raise self._wrong(key, value, "a text in quotes")
        if _SPEED not in found.get("choices", {}) | found.get("road", {}):
            raise InputError(f"The standard {self.name!r} needs {_SPEED} in [choices] or [road].")
        return found

    def values(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """The fields of a `RoadSpec` under this standard, for the choices among the given fields."""
        tables = self._tables
        choices = tables.get("choices", {})
        for choice in _CASES.values():
            if given.get(choice) is not None and choice not in choices:
                raise InputError(f"The standard {self.name!r} has no {choice}. Leave it out.")
        chosen = choices | {k: given[k] for k in (*choices, _SPEED) if given.get(k) is not None}
        if _SPEED not in chosen:
            chosen[_SPEED] = self._resolved(_SPEED, tables["road"][_SPEED], chosen)
        try:
            _number(chosen[_SPEED])
        except (TypeError, ValueError):
            if given.get(_SPEED) is not None:
                raise InputError(f"{_SPEED}={given[_SPEED]!r} must be a number.") from None
            raise self._wrong(_SPEED, chosen[_SPEED], "one number") from None
        parts = {name: tables[name] for name in PARTS if name in tables}
        found = self._resolved("road", tables.get("road", {}) | parts, chosen)
        if not isinstance(found, dict):
            raise self._wrong("road", found, "a table of values")
        for name in PARTS:
            if not isinstance(found.get(name, {}), dict):
                raise self._wrong(name, found[name], f"a table, as [{name}]")
        return found | chosen

    def _wrong(self, key: str, value: Any, wanted: str) -> InputError:
        return InputError(
            f"The standard {self.name!r} gives {key} as {value!r:.80}. Give {wanted}."
        )

    def _resolved(self, key: str, value: Any, chosen: dict[str, Any]) -> Any:
        if isinstance(value, bool) and key not in _SWITCHES:  # which pydantic would take for 0 or 1
            raise self._wrong(key, value, "its value, or leave it out")
        if not isinstance(value, dict):
            return value
        if not (rules := [rule for rule in value if rule in _RULES]):
            return {name: self._resolved(name, part, chosen) for name, part in value.items()}
        rule = rules[0]
        cases = value[rules[0]]
        try:
            if len(value) > 1:
                raise ValueError(f"{rule} must stand alone")
            if rule in _CASES:
                return self._resolved(key, self._case(_CASES[rule], cases, chosen), chosen)
            speed = float(chosen[_SPEED])
            if rule == "per_kmh":
                return _number(cases) * speed
            speeds, values = np.array(sorted((_number(s), _number(v)) for s, v in cases.items())).T
        except InputError:
            raise
        except (AttributeError, KeyError, TypeError, ValueError) as error:
            raise InputError(
                f"The standard {self.name!r} gives {key} as {value!r:.80}, which cannot be read "
                f"({error}). Compare it with the format in the manual."
            ) from error
        if speed < speeds[0] or (rule == "by_speed" and speed > speeds[-1]):
            raise InputError(
                f"The standard {self.name!r} has no {key} for {_SPEED}={speed:g}. Choose a speed "
                f"from {speeds[0]:g} to {speeds[-1]:g} km/h, or write a standard of your own."
            )
        stepped = values[np.searchsorted(speeds, speed, "right") - 1]
        return float(np.interp(speed, speeds, values) if rule == "by_speed" else stepped)

    def _case(self, choice: str, cases: dict[str, Any], chosen: dict[str, Any]) -> Any:
        if chosen[choice] not in cases.keys():  # noqa: SIM118  (a list has no keys, and is refused)
            raise InputError(
                f"The standard {self.name!r} has no {choice}={chosen[choice]!r}. Choose from "
                f"{', '.join(cases)}."
            )
        return cases[chosen[choice]]

    def __repr_args__(self) -> Any:
        return [("name", self.name)]
