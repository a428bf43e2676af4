"""Records with named fields that kernels can read and write in place.

A subclass of `Record` only declares fields. Its instances are NumPy records, which numba passes by
pointer, and ``table`` makes an array of them.
"""

import inspect
from collections.abc import Iterable, Iterator
from typing import Annotated, Any, ClassVar, Protocol, Self, TypeVar, dataclass_transform, overload

import numpy as np

from roadopt._arrays import Floats

R = TypeVar("R")
R_co = TypeVar("R_co", covariant=True)
#: A value for the left side of the road and one for the right.
BothSides = Annotated[Floats, np.dtype((float, 2))]
Single = Annotated[float, np.dtype(np.float32)]
SmallInt = Annotated[int, np.dtype(np.int32)]


class Table(Protocol[R_co]):
    """An array of records, for the type checker. Outside kernels a name gives a whole column."""

    @overload
    def __getitem__(self, index: int | tuple[int, int]) -> R_co: ...
    @overload
    def __getitem__(self, index: str) -> Floats: ...
    @overload
    def __getitem__(self, index: slice | Floats) -> Self: ...
    def __setitem__(self, index: Any, value: Any) -> None: ...
    def __len__(self) -> int: ...
    def __iter__(self) -> Iterator[R_co]: ...
    def copy(self) -> Self:
        """A table with the same rows."""


def _dtype(formats: dict[str, Any]) -> np.dtype[Any]:
    # Without the compiler, NumPy's own attributes would hide such fields.
    if hidden := [name for name in formats if hasattr(np.record, name)]:
        raise TypeError(f"NumPy records have attributes named {hidden}. Rename the fields.")
    return np.dtype((np.record, np.dtype(list(formats.items()), align=True)))


@dataclass_transform(kw_only_default=True)
class Record:
    """Base of the classes that declare a record's fields, with any defaults."""

    dtype: ClassVar[np.dtype[Any]]

    def __init_subclass__(cls) -> None:
        fields = inspect.get_annotations(cls)
        cls.dtype = _dtype(
            {name: getattr(kind, "__metadata__", [kind])[0] for name, kind in fields.items()}
        )

    def __new__(cls, **values: Any) -> Self:
        """One record. A field without a default must be given."""
        defaults = {
            name: getattr(cls, name) for name in cls.dtype.names or () if hasattr(cls, name)
        }
        if missing := set(cls.dtype.names or ()) - defaults.keys() - values.keys():
            raise TypeError(f"{cls.__name__} needs {sorted(missing)}.")
        return changed(cls.table(1)[0], **defaults | values)

    @classmethod
    def table(cls, *shape: int) -> Table[Self]:
        """Records that are all zero."""
        rows: Any = np.zeros(shape, cls.dtype)
        return rows  # type: ignore[no-any-return]


def changed(record: R, **values: Any) -> R:
    """A copy of a record with some fields changed."""
    row = np.array([record])[0]
    for name, value in values.items():
        row[name] = value
    return row  # type: ignore[no-any-return]


def tuple_table(kind: type[R], *shape: int) -> Table[R]:
    """A table of zeros with the fields of a named tuple of numbers."""
    fields: Any = kind
    rows: Any = np.zeros(shape, _dtype(dict.fromkeys(fields._fields, float)))
    return rows  # type: ignore[no-any-return]


def table_of(kind: type[R], records: Iterable[R]) -> Table[R]:
    """Records, or named tuples of numbers, as one table."""
    like: Any = kind if issubclass(kind, Record) else tuple_table(kind, 0)
    rows: Any = np.array(list(records), like.dtype)
    return rows  # type: ignore[no-any-return]
