"""The PuLP solver that a user has chosen in place of HiGHS, and how far its word can be trusted.

PuLP's solvers are told apart by the names of their classes, which are the same in PuLP 3 and 4.
"""

import copy
import math
import re
from typing import Any

from roadopt.errors import InputError

#: An answer this near its bound, as a fraction, is optimal.
NO_GAP = 1e-9
_LEAST_SECONDS = 0.01  # since most solvers take a time limit of 0 for none
# Options as the common solvers spell them.
_GAP_OPTION = re.compile(r"gap|(?<![a-z])ratio|allow|(rel|abs)stop", re.IGNORECASE)
_LIMIT_OPTION = re.compile(
    r"lim|max_?(n|s|it|time|mem)|max$|^\W*sec|stop|target|interrupt", re.IGNORECASE
)
_CUTOFF_OPTION = re.compile(r"cutoff|obj\w*bound|obj_cut", re.IGNORECASE)

#: PuLP says when these stopped at a limit. Of others, such as GLPK_CMD and SCIP_CMD in PuLP 3 and
#: GUROBI_CMD in both, it calls any answer optimal.
_TELL_OF_LIMITS = {
    *("COIN_CMD", "HiGHS", "HiGHS_CMD", "SCIP_PY", "GUROBI", "CPLEX_CMD", "CPLEX_PY"),
    *("XPRESS", "XPRESS_PY", "COPT", "MOSEK", "CPSAT"),
}
#: PuLP hands these no gap, so they stop at one of their own.
_KEEP_THEIR_GAP = {"COPT_CMD", "COPT_DLL", "SASsolver"}
#: PuLP leaves a gap of 0 out for these, with the same effect.
_IGNORE_NO_GAP = {"GUROBI", "COPT", "CUOPT"}
_TAKE_WHOLE_SECONDS = {"GLPK_CMD", "XPRESS", "XPRESS_PY", "CHOCO_CMD", "MIPCL_CMD"}


def checked(backend: Any) -> Any:
    """A back end, if it is one."""
    if backend is not None and (isinstance(backend, type) or not hasattr(backend, "actualSolve")):
        raise InputError(
            f"backend={backend!r} is not a PuLP solver. Give one such as pulp.GUROBI(), or leave "
            "it out for HiGHS."
        )
    return backend


def _is_among(backend: Any, names: set[str]) -> bool:
    return any(kind.__name__ in names for kind in type(backend).__mro__)


def _option(backend: Any, name: str) -> Any:
    """PuLP keeps an option as an attribute of some solvers, and in a dictionary for the others."""
    own = getattr(backend, name, None)
    return getattr(backend, "optionsDict", {}).get(name) if own is None else own


def time_limit_of(backend: Any) -> float:
    """A back end's own limit in seconds. Xpress takes a negative number for it."""
    return abs(float(_option(backend, "timeLimit") or math.inf))


def _set_gap(backend: Any, gap: float) -> None:
    gap = max(gap, NO_GAP) if _is_among(backend, _IGNORE_NO_GAP) else gap
    if _is_among(backend, {"GLPK_CMD"}):  # the user's own options come later, and so prevail
        backend.options = ["--mipgap", str(gap)] * bool(gap) + list(backend.options)
    elif _is_among(backend, {"MOSEK"}):
        backend.options.setdefault("MSK_DPAR_MIO_TOL_REL_GAP", gap)
    elif hasattr(backend, "gapRel"):
        backend.gapRel = gap
    else:
        backend.optionsDict = getattr(backend, "optionsDict", {}) | {"gapRel": gap}


def _set_time_limit(backend: Any, seconds: float) -> None:
    is_whole = _is_among(backend, _TAKE_WHOLE_SECONDS)
    backend.timeLimit = max(math.floor(seconds), 1) if is_whole else max(seconds, _LEAST_SECONDS)
    # These two read the attribute only when they are made, or never.
    if _is_among(backend, {"MOSEK"}):
        backend.options["MSK_DPAR_MIO_MAX_TIME"] = backend.timeLimit
    elif _is_among(backend, {"XPRESS_PY"}):
        backend.optionsDict["timeLimit"] = -backend.timeLimit


def configured(backend: Any, gap: float, seconds: float) -> Any:
    """A copy with our gap, unless it has its own, and with the shorter of the two time limits.

    Even a gap of 0 is set, since most solvers would otherwise stop at one of their own.
    """
    backend = copy.copy(backend)
    for name, value in vars(backend).items():  # some solvers change their options as they run
        if isinstance(value, dict | list):
            vars(backend)[name] = value.copy()
    if _option(backend, "gapRel") is None:
        _set_gap(backend, gap)
    if math.isfinite(limit := min(seconds, time_limit_of(backend))):
        _set_time_limit(backend, limit)
    if _is_among(backend, {"GLPK_CMD"}):  # its presolver reports an infeasible LP as "undefined"
        backend.options = ["--nopresol", *backend.options]
    return backend


def _options_in_force(backend: Any) -> list[str]:
    """The names of the options that are set, but for the time limit. Some hold their value too."""
    own = getattr(backend, "options", None) or ()
    named = {name: _option(backend, name) for name in ("gapRel", "gapAbs")}
    for holder in ("optionsDict", "solver_params", "env_options"):
        named |= getattr(backend, holder, None) or {}
    named |= own if isinstance(own, dict) else dict.fromkeys(map(str, own), True)
    return [
        str(name)
        for name, value in named.items()
        if value is not None and name != "timeLimit" and not _is_no_gap(str(name), value)
    ]


def _is_no_gap(name: str, value: Any) -> bool:
    return bool(_GAP_OPTION.search(name)) and isinstance(value, int | float) and value <= NO_GAP


def _has_option(backend: Any, pattern: re.Pattern[str]) -> bool:
    return any(map(pattern.search, _options_in_force(backend)))


def allows_a_gap(backend: Any) -> bool:
    """Whether any option lets a back end call an answer optimal that is not."""
    return _is_among(backend, _KEEP_THEIR_GAP) or _has_option(backend, _GAP_OPTION)


def proves_optimum(backend: Any, *, is_out_of_time: bool) -> bool:
    """Whether an answer that PuLP calls optimal is so, gaps aside."""
    may_have_stopped = is_out_of_time or _has_option(backend, _LIMIT_OPTION)
    return _is_among(backend, _TELL_OF_LIMITS) or not may_have_stopped


def proves_infeasibility(backend: Any, *, is_out_of_time: bool) -> bool:
    """Whether a model that PuLP calls infeasible is so.

    CBC and CPLEX get that word when a limit stops them before their first answer, and any solver
    when a cutoff bars the answers that there are.
    """
    tells = _is_among(backend, _TELL_OF_LIMITS - {"COIN_CMD", "CPLEX_CMD", "CPLEX_PY"})
    may_have_stopped = is_out_of_time or _has_option(backend, _LIMIT_OPTION)
    return (tells or not may_have_stopped) and not _has_option(backend, _CUTOFF_OPTION)
