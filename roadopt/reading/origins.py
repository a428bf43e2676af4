"""The files that a value was read from, so that its output never replaces them.

Whatever opens a file calls `note_file`. A function under `keeps_origins` marks its result with the
files that were noted while it ran, and with those of its arguments. The marks are no fields, so they
take no part in equality and are not saved.
"""

import contextlib
import functools
import os
from collections.abc import Callable, Iterable, Iterator
from contextvars import ContextVar
from typing import Any, NamedTuple, ParamSpec, Self, TypeVar

P = ParamSpec("P")
T = TypeVar("T")
_ON_OBJECTS = "_origins"
_IN_ATTRS = "made_by"


class Origin(NamedTuple):
    """A file that was read, without links in its path."""

    path: str
    #: The layer of a map, or the type of the problem in a saved file.
    part: str | None = None

    @classmethod
    def of(cls, path: str | os.PathLike[str], part: str | None = None) -> Self:
        """The origin of a path, which stays the same when the working folder changes."""
        return cls(os.path.realpath(path), part)


class _Mark(str):
    """An entry of a raster's or table's ``attrs``, which is plain text to a format that saves it."""

    origins: frozenset[Origin] = frozenset()

    def __deepcopy__(self, _: Any) -> Self:
        return self


_NOTED: ContextVar[tuple[set[Origin], ...]] = ContextVar("files noted", default=())


def note_file(path: str | os.PathLike[str], part: str | None = None) -> None:
    """Tell every open `recording` that a file, or a part of it, is being read."""
    for noted in _NOTED.get():
        noted.add(Origin.of(path, part))


@contextlib.contextmanager
def recording() -> Iterator[set[Origin]]:
    """The files that are noted while the block runs."""
    noted = set[Origin]()
    before = _NOTED.set((*_NOTED.get(), noted))
    try:
        yield noted
    finally:
        _NOTED.reset(before)


def marks_of(value: Any) -> frozenset[Origin]:
    """The files with which a value itself is marked, leaving its parts aside."""
    if hasattr(type(value), "attrs"):
        return getattr(value.attrs.get(_IN_ATTRS), "origins", frozenset())
    return frozenset(getattr(value, "__dict__", {}).get(_ON_OBJECTS, ()))


def _marked_or_opened(value: Any) -> frozenset[Origin]:
    """A raster that the user opened with xarray or rioxarray has no mark, but names its file."""
    if (marks := marks_of(value)) or not hasattr(type(value), "dims"):
        return marks
    name = str(getattr(value, "encoding", {}).get("source") or "")
    is_path = name and not name.startswith("<")  # not a virtual raster's XML
    return frozenset([Origin.of(name)] if is_path else [])


def _parts(value: Any) -> Iterable[Any]:
    if isinstance(value, tuple | list):
        return () if value and isinstance(value[0], int | float) else value
    if isinstance(value, dict):
        return value.values()
    if hasattr(type(value), "data_vars"):
        return [value[name] for name in value.data_vars]
    return [vars(value).get(name) for name in getattr(type(value), "model_fields", ())]


def _gathered(value: Any, own: Callable[[Any], frozenset[Origin]]) -> set[Origin]:
    found = set[Origin]()
    waiting = [value]
    while waiting:
        item = waiting.pop()
        if item is not None and not isinstance(item, int | float | str | type):
            found |= own(item)
            waiting.extend(_parts(item))
    return found


def origins_of(value: Any) -> set[Origin]:
    """The files that a value or any of its parts came from."""
    return _gathered(value, _marked_or_opened)


def _mark(value: Any, origins: frozenset[Origin]) -> None:
    if isinstance(value, tuple | list) or hasattr(type(value), "data_vars"):
        for item in _parts(value):
            _mark(item, origins)
    elif hasattr(type(value), "attrs"):
        mark = _Mark("roadopt")
        mark.origins = marks_of(value) | origins
        value.attrs = value.attrs | {_IN_ATTRS: mark}
    elif hasattr(value, "__dict__"):
        fields = vars(value)
        own = marks_of(value)
        fields[_ON_OBJECTS] = own | origins if own else origins  # the zones of a file share one set
        if hasattr(fields.get("elevation"), "attrs"):  # from which windows of a terrain are cut
            fields["elevation"] = fields["elevation"].copy(deep=False)
            _mark(fields["elevation"], origins)


def with_origins(value: T, origins: Iterable[Origin]) -> T:
    """A newly made value, marked with those of some files that none of its parts has.

    A file that a part has stays with that part alone, and leaves when the part is replaced.
    """
    if (wanted := frozenset(origins)) and (missing := wanted - _gathered(value, marks_of)):
        _mark(value, missing)
    return value


def keeps_origins(make: Callable[P, T]) -> Callable[P, T]:
    """Let a function's result know the files that it read, and those that its arguments came from."""

    @functools.wraps(make)
    def marking(*values: P.args, **options: P.kwargs) -> T:
        with recording() as noted:
            made = make(*values, **options)
        return with_origins(made, noted | origins_of(dict(enumerate(values)) | options))

    return marking
