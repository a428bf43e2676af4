"""The PuLP solver that a user has chosen in place of HiGHS."""

import copy
import math
import re
from typing import Any

from roadopt.errors import InputError

_GAP_OPTION = re.compile("gap|ratio|allow", re.IGNORECASE)  # as the common solvers spell it


def checked(backend: Any) -> Any:
    """A back end, if it is one."""
    if backend is not None and (isinstance(backend, type) or not hasattr(backend, "actualSolve")):
        raise InputError(
            f"backend={backend!r} is not a PuLP solver. Give one such as pulp.GUROBI(), or leave "
            "it out for HiGHS."
        )
    return backend


def _option(backend: Any, name: str) -> Any:
    """PuLP keeps an option as an attribute of some solvers, and in a dictionary for the others."""
    own = getattr(backend, name, None)
    return getattr(backend, "optionsDict", {}).get(name) if own is None else own


def configured(backend: Any, gap: float, seconds: float) -> Any:
    """A copy with our gap, unless it has its own, and with the shorter of the two time limits.

    Even a gap of 0 is set, since most solvers would otherwise stop at one of their own.
    """
    backend = copy.copy(backend)
    if _option(backend, "gapRel") is None:
        if hasattr(backend, "gapRel"):
            backend.gapRel = gap
        else:
            backend.optionsDict = getattr(backend, "optionsDict", {}) | {"gapRel": gap}
    if seconds < (backend.timeLimit or math.inf):
        backend.timeLimit = max(seconds, 0.01)
    return backend


def allows_a_gap(backend: Any) -> bool:
    """Whether any option lets a back end call an answer optimal that is not."""
    named = getattr(backend, "optionsDict", {}) | getattr(backend, "solver_params", {})
    named |= {name: _option(backend, name) for name in ("gapRel", "gapAbs")}
    texts = [name for name, value in named.items() if value] + list(backend.options or ())
    return any(_GAP_OPTION.search(str(text)) for text in texts)
