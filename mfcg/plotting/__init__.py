"""Figures, as functions of logged runs. Each is drawn from a table, which is saved beside it."""
