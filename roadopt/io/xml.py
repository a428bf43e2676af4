"""Parsing XML without entities, and text that XML can hold."""

import re
import xml.etree.ElementTree as ET
from pathlib import Path

import defusedxml
import defusedxml.ElementTree

from roadopt.errors import InputError
from roadopt.models.limits import require_memory

_ILLEGAL = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def xml_text(text: str) -> str:
    """A text with a space for each character that XML forbids."""
    return _ILLEGAL.sub(" ", text)


def parse_xml(path: Path) -> ET.Element:
    """The root of a file, or an error that says why it cannot be read."""
    require_memory(15.0 * path.stat().st_size, f"Reading {path.name}", "Export a smaller part.")
    try:
        root: ET.Element = defusedxml.ElementTree.parse(path).getroot()
    except (ET.ParseError, defusedxml.DefusedXmlException, LookupError, ValueError) as error:
        raise InputError(f"{path.name} is not plain, well-formed XML ({error}).") from error
    return root
