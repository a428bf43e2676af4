"""What a malformed file provokes, as an error that names it."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

from pydantic import ValidationError

from roadopt.errors import InputError


@contextlib.contextmanager
def refusing_damage(path: Path | str, kind: str) -> Iterator[None]:
    """Turn what a malformed file provokes, deep inside a parser or a model, into an `InputError`."""
    name = path if isinstance(path, str) else path.name
    try:
        yield
    except InputError:
        raise
    except ValidationError as error:
        causes = [
            str(cause["ctx"]["error"])
            if "error" in cause.get("ctx", ())
            else f"{'.'.join(map(str, cause['loc']))}: {cause['msg']}."
            for cause in error.errors()
            if cause["type"] != "default_factory_not_called"
        ]
        if len(causes) == 1 and causes[0].startswith(name):
            raise InputError(causes[0]) from error
        raise InputError(f"{name} is wrong or damaged as {kind}. {' '.join(causes[:5])}") from error
    except RecursionError as error:
        raise InputError(f"{name} is nested too deeply to be {kind}.") from error
    except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
        raise InputError(
            f"{name} cannot be read as {kind} ({type(error).__name__}: {str(error)[:200]}). "
            "Compare it with the format in the manual."
        ) from error
