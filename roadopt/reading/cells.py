"""The ways in which people write a list, an id, a yes or a no in one cell."""

import re
from numbers import Real
from typing import Any

YES = {"yes", "true", "t", "y", "1", "1.0", "sim"}
NO = {"no", "false", "f", "n", "0", "0.0", "nao", "não"}


def values_in(tag: Any) -> list[str]:
    """The values of a tag that may be missing, a list, a printed list, or parted by ``;`` or ``|``."""
    if isinstance(tag, list | tuple):
        return [value for item in tag for value in values_in(item)]
    text = "" if tag is None else str(tag).strip().lower()
    if text in ("", "nan", "<na>"):
        return []
    parts = re.split(r"[;|,]" if text[0] in "[(" else r"[;|]", text)
    return [value for part in parts if (value := part.strip("[]()'\" "))]


def plain_id(cell: Any) -> int | str:
    """An id as a whole number if it is one, even where a blank beside it has made it a float."""
    is_whole = isinstance(cell, Real) and float(cell).is_integer()
    return int(cell) if is_whole else str(cell).strip()


def flag(tag: Any, default: bool) -> bool | None:
    """A yes or a no; None if it is neither."""
    found = values_in(tag)
    return default if not found else True if found[0] in YES else False if found[0] in NO else None
