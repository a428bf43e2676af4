"""Names for the array types used in annotations."""

from typing import Any, TypeAlias

from numpy.typing import NDArray

# The element type is left open: kernels mix precisions, and NumPy's stubs lose it in arithmetic.
Floats: TypeAlias = NDArray[Any]
Ints: TypeAlias = NDArray[Any]
Bools: TypeAlias = NDArray[Any]
