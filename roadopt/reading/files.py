"""Finding files, and opening the standards that a road names."""

import os
from pathlib import Path
from typing import TypeAlias

from roadopt.errors import InputError
from roadopt.reading.origins import note_file

FilePath: TypeAlias = str | os.PathLike[str]


def existing(path: FilePath) -> Path:
    """The path of a file that is there to be read."""
    found = Path(path).expanduser()
    if not found.exists():
        raise InputError(f"There is no file {str(found)!r}. Check the name and the working folder.")
    note_file(found)
    return found


def is_file(text: str | os.PathLike[str]) -> bool:
    """Whether a text is the path of a file. It may be too long for a Path's own test."""
    return os.path.isfile(text)  # noqa: PTH113


def standard_file(name: str | os.PathLike[str], folder: Path) -> tuple[str, str]:
    """The name and the text of a design standard in a folder, or of the one at a path."""
    ours = {path.stem: path for path in sorted(folder.glob("*.toml"))}
    path = ours.get(str(name).lower(), Path(name))
    if not path.is_file():
        raise InputError(
            f"There is no standard {str(name)!r}. Choose from {', '.join(ours)}, or give the "
            "path of your own TOML file."
        )
    note_file(path)
    if not (raw := path.read_bytes()):
        raise InputError(f"{path.name} is empty. Save or copy it again.")
    try:
        text = raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeDecodeError as error:
        raise InputError(f"{path.name} is not UTF-8 text. Save it as UTF-8.") from error
    return path.stem, text.replace("\r\n", "\n").replace("\r", "\n")
