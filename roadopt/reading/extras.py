"""Libraries that only some formats need."""

import importlib
from typing import Any


def optional(module: str, extra: str) -> Any:
    """Import a module, or say which extra installs it."""
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        raise ModuleNotFoundError(
            f"This needs {module}. Install roadopt with its {extra!r} extra: "
            f'pip install ".[{extra}]" in its folder.'
        ) from error
