"""Parsing XML without entities, and text that XML can hold."""

import gzip
import re
import xml.etree.ElementTree as ET
import zlib
from pathlib import Path

import defusedxml.ElementTree

from roadopt._memory import require_memory
from roadopt.errors import InputError

BYTES_A_BYTE = 15.0  # of memory for each byte of XML that is parsed
_CHUNK = 1 << 20  # bytes that are unpacked at once
_DECLARED = re.compile(
    rb"""<\?xml[^>]*encoding\s*=\s*["'](?!utf-?(?:8|16))([\w.-]+)""", re.IGNORECASE
)
_ILLEGAL = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def xml_text(text: str) -> str:
    """A text with a space for each character that XML forbids."""
    return _ILLEGAL.sub(" ", text)


def _content(path: Path) -> bytes:
    job = f"Reading {path.name}"
    way_out = "Export a smaller part."
    require_memory(BYTES_A_BYTE * path.stat().st_size, job, way_out)
    if path.suffix.lower() != ".gz":
        return path.read_bytes()
    chunks = list[bytes]()
    with gzip.open(path) as file:
        while chunk := file.read(_CHUNK):
            chunks.append(chunk)
            require_memory(BYTES_A_BYTE * _CHUNK * len(chunks), job, way_out)
    return b"".join(chunks)


def parse_xml(path: Path) -> ET.Element:
    """The root of a file that may be gzipped, or an error that says why it cannot be read."""
    try:
        content: bytes | str = (raw := _content(path))
        if declared := _DECLARED.match(raw):  # the parser itself knows few encodings
            content = raw.decode(declared[1].decode())
        root: ET.Element = defusedxml.ElementTree.fromstring(content)
    except InputError:
        raise
    except (
        SyntaxError,  # defusedxml 0.7.0 has a ParseError of its own
        LookupError,
        ValueError,
        gzip.BadGzipFile,
        IsADirectoryError,
        EOFError,
        zlib.error,
    ) as error:
        raise InputError(f"{path.name} is not plain, well-formed XML ({error}).") from error
    return root
