"""The errors and warnings that roadopt raises."""


class RoadoptError(Exception):
    """Base class of roadopt's own errors."""


class InputError(RoadoptError, ValueError):
    """The input is wrong or ambiguous. The message names the field, the value and the fix."""


class InfeasibleError(RoadoptError):
    """No legal answer was found. The message names the rule that cannot be met."""


class NoSolutionError(RoadoptError):
    """The run was stopped before it had any legal answer."""


class SolverError(NoSolutionError):
    """A MILP solver failed, which says nothing about the problem. The message says how."""


class CheckError(RoadoptError):
    """A result breaks a rule of its problem, or misstates its objective."""


class InputWarning(UserWarning):
    """The input was usable after a repair or an assumption, which the message states."""
