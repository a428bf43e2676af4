import subprocess
import sys

import roadopt as ro


def test_the_import_is_light():
    code = "import sys, roadopt; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    assert not {"numpy", "numba", "pandas", "pydantic"} & set(loaded.stdout.split())


def test_every_public_name_loads_and_is_documented():
    assert {"solve", "plot", "write", "load", "Terrain"} <= set(ro.__all__)
    assert all(getattr(ro, name).__doc__ for name in ro.__all__)
