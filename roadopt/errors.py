"""The errors and warnings that roadopt raises."""


class RoadoptError(Exception):
    """Base class of roadopt's own errors."""


class InputError(RoadoptError, ValueError):
    """The input is wrong or ambiguous. The message names the field, the value and the fix."""


class InfeasibleError(RoadoptError):
    """No legal answer exists. The message names the rule that cannot be met.

    That is proved, unless the error is a `SearchFailedError`.
    """


class NoSolutionError(RoadoptError):
    """The run ended without a legal answer, though there may be one."""


class SearchFailedError(InfeasibleError, NoSolutionError):
    """A search ran to its end and found no legal answer, which is no proof that there is none.

    Either base class catches it. To tell proofs from the rest, catch `NoSolutionError` first.
    """

    def __str__(self) -> str:
        return f"{super().__str__()} This is no proof that the problem has no answer."


class SolverError(NoSolutionError):
    """A MILP solver failed, which says nothing about the problem. The message says how."""


class CheckError(RoadoptError):
    """A result breaks a rule of its problem, or misstates its objective."""


class InputWarning(UserWarning):
    """The input was usable after a repair or an assumption, which the message states."""
