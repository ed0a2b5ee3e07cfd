"""Figures, as functions of logged runs. Each is drawn from a table, which is saved beside it."""

# Up to this many states or actions are drawn one by one, and more as a curve.
FEW = 6
