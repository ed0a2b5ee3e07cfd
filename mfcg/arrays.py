"""Array types, and the axis order that the whole package uses.

X is the number of states, A of actions, D of features and C of recorded episodes.
A law is (X,), a Q table or a policy (X, A), and the features of a law (D,).
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]

# Hot loops index with unsigned numbers, which spares a test for negative ones at each access.
Index: Any = np.uintp
