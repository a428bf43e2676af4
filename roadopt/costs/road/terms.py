"""Calling the user's own cost terms."""

import numpy as np
import pandas as pd

from roadopt._arrays import Floats
from roadopt.errors import InputError
from roadopt.models.road.prices import CostTerm


def term_per_metre(term: CostTerm, points: pd.DataFrame) -> Floats:
    """The term's cost per metre for each row of ``x, y, z, ground, grade, curvature``."""
    if term.per_metre is None:
        raise InputError(
            f"The cost term {term.name!r} was loaded from a file, which holds no code. Attach it "
            f"again: costs.replace(terms=[CostTerm(name={term.name!r}, per_metre=...)])."
        )
    values = np.asarray(term.per_metre(points.copy()), dtype=float)
    if values.shape not in ((), (len(points),)) or not np.isfinite(values).all():
        raise InputError(
            f"The cost term {term.name!r} must return one finite number for each of the "
            f"{len(points)} rows, but returned {values!r:.80}."
        )
    return np.broadcast_to(values, len(points))


def terms_per_metre(terms: tuple[CostTerm, ...], points: pd.DataFrame) -> Floats:
    """All terms together."""
    return sum((term_per_metre(term, points) for term in terms), np.zeros(len(points)))
