"""The finite-horizon solution on its way to the stationary one, at a logged run's constants."""

from collections.abc import Sequence

import pandas as pd

from mfcg.catalogue import bank
from mfcg.plotting.colours import EXACT
from mfcg.plotting.drawing import Drawing, Margins, draw_line, fixed_figure, legend_above, series
from mfcg.plotting.styles import sns
from mfcg.theory.closed_form import closed_form
from mfcg.theory.finite_horizon import finite_horizon
from mfcg.tracking.runs import Group

_PANELS = {"gamma2": "Γ₂(t)", "gamma1": "Γ₁(t)", "gamma0": "Γ₀(t)", "mean": "mean m(t)"}
_HORIZONS = (5, 2, 1)


def approach(groups: Sequence[Group]) -> Drawing:
    params = groups[0].params
    game = bank.unchecked(None, **{key: float(params[f"model.{key}"]) for key in bank.parameters})
    stationary = closed_form(game, params["rates.regime"])
    distance = abs(stationary.mean) or 1.0
    starts = {stationary.mean - distance: "-", stationary.mean + distance: "--"}

    figure, tables = fixed_figure(7.4, 5, 2, 2, Margins(0.65, 0.45, 0.1, 0.55, across=0.75, down=0.2), sharex=True), []
    panels = dict(zip(_PANELS, figure.axes, strict=True))
    for horizon, colour in zip(_HORIZONS, sns.color_palette("colorblind"), strict=False):
        for start, dashes in starts.items():
            found = finite_horizon(game, params["rates.regime"], horizon=horizon, start=start)
            for panel, axes in panels.items():
                tables.append(series(panel, f"T = {horizon}, m(0) = {start:.3g}", found.times, getattr(found, panel)))
                draw_line(axes, tables[-1], colour, linestyle=dashes)
    for panel, axes in panels.items():
        tables.append(series(panel, "stationary", [0, max(_HORIZONS)], getattr(stationary, panel)))
        draw_line(axes, tables[-1], EXACT, linestyle=":").set(ylabel=_PANELS[panel])
    for panel in ("gamma0", "mean"):
        panels[panel].set(xlabel="time t")
    legend_above(figure, panels["mean"].lines, 4)
    caption = "The finite-horizon solution from two starts: away from both ends it nears the stationary one."
    return Drawing("finite_horizon", caption, figure, pd.concat(tables))
