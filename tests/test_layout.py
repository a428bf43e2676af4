"""The rules of the layout that import-linter cannot hold."""

import ast
from pathlib import Path

import pytest

import roadopt

PACKAGE = Path(roadopt.__file__).parent
BELOW_IO = ["reading", "models", "inputs", "geometry", "routing", "costs", "problems", "solvers"]
ON_DISK = {
    *("open", "open_rasterio", "open_dataset", "open_dataarray", "loadtxt", "fromfile"),
    *("read_text", "read_bytes", "read_file", "read_csv", "read_excel", "read_json", "read_info"),
    *("list_layers", "glob", "iterdir", "exists", "isfile", "write_text", "write_bytes", "to_file"),
}
# Rasterio warps through a file in memory.
NOT_ON_DISK = {("elevation.py", "file.open")}


def calls_on_disk(path):
    nodes = ast.walk(ast.parse(path.read_text("utf-8")))
    called = {ast.unparse(node.func) for node in nodes if isinstance(node, ast.Call)}
    found = {name for name in called if name.rpartition(".")[2] in ON_DISK}
    return {name for name in found if (path.name, name) not in NOT_ON_DISK}


@pytest.mark.parametrize("layer", BELOW_IO)
def test_below_io_only_the_shared_readers_open_files(layer):
    paths = list((PACKAGE / layer).rglob("*.py"))
    assert paths
    found = {p.relative_to(PACKAGE).as_posix(): calls for p in paths if (calls := calls_on_disk(p))}
    readers = [f"reading/{name}.py" for name in ("drawings", "files", "layers", "tables", "xml")]
    assert sorted(found) == (readers if layer == "reading" else []), found
