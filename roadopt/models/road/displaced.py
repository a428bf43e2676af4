"""The warning that a partly filled model has taken the place of a standard's values."""

from typing import Any, TypeVar

from roadopt.models.base import Model
from roadopt.reading.notes import warn_user

M = TypeVar("M", bound=Model)


def _completed(given: M, usual: Model, lost: list[str], path: str = "") -> M:
    """A copy in which the defaults that differ from ``usual`` count as given; ``lost`` gets them."""
    found = {}
    for name, value in given:
        standard = getattr(usual, name)
        if isinstance(value, Model) and isinstance(standard, Model):
            if (part := _completed(value, standard, lost, f"{path}{name}.")) is not value:
                found[name] = part
        elif name not in given.model_fields_set and name != "label" and value != standard:
            lost.append(f"{path}{name}={value!r} (not {standard!r})")
            found[name] = value
    return given.replace(**found) if found else given


def _changes(given: Model, usual: Model) -> dict[str, Any]:
    """What was given in order to differ from ``usual``, with ``...`` for what is too long to show."""
    changes: dict[str, Any] = {}
    for name in sorted(given.model_fields_set):
        value = getattr(given, name)
        standard = getattr(usual, name)
        if isinstance(value, Model) and isinstance(standard, Model):
            if own := _changes(value, standard):
                changes[name] = dict(standard) | own
        elif not isinstance(value, int | float | str | None):
            changes[name] = "..."
        elif value != standard:
            changes[name] = repr(value) if isinstance(value, str) else value
    return changes


def in_place_of(usual: Model, given: M, field: str, call: str) -> M:
    """The model to keep in place of a standard's, with a warning if it displaces values unasked.

    The values that the warning names count as given in the model that is returned. So it is not
    repeated for any copy or sub-problem. ``call`` is the right call, with ``{}`` for the changes.
    """
    lost: list[str] = []
    completed = _completed(given, usual, lost)
    if lost:
        changes = ", ".join(f"{name}={value}" for name, value in _changes(given, usual).items())
        warn_user(
            f"{field} is only partly given, and the rest takes plain defaults in place of the "
            f"standard road's values: {', '.join(lost)}. To change some values and keep the others, "
            f"write {call.format(changes or '...')}. If the defaults are meant, give them too."
        )
    return completed
