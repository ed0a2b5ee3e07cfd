"""The paper's figures 3 to 6: changes and errors by episode, over seeds."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mfcg.plotting.colours import LEARNED
from mfcg.plotting.drawing import (
    Drawing,
    Margins,
    draw_line,
    fixed_figure,
    legend_above,
    log_x,
    log_y,
    over_seeds,
    quartiles,
    solver_name,
    standard_error,
)
from mfcg.plotting.styles import sns
from mfcg.tracking.runs import Group

_CHANGES = {
    "q_change": "‖Qᵏ − Qᵏ⁻¹‖₁,₁",
    "tv_global": "δ(μᵏ, μᵏ⁻¹)",
    "tv_local": "δ(μ̃ᵏ, μ̃ᵏ⁻¹)",
}
_ERRORS = {
    "mse_control": "MSE of α",
    "mse_mean_global": "MSE of the mean of μ",
    "mse_mean_local": "MSE of the mean of μ̃",
}
_FAMILIES = {"egreedy": ("ε", "Reds"), "boltz": ("Boltz", "Greens"), "maxboltz": ("MB", "Purples")}
_FAMILY_MARKERS = {"egreedy": "o", "boltz": "s", "maxboltz": "^"}
_SCHEDULES = {"con": ("-", 0.95), "lin": ("--", 0.78), "exp": (":", 0.62)}
_BANDS = "Lines are means over seeds, and bands hold the middle half of the seeds."
# Among heuristics, the question is which mean is lower.
_NARROW_BANDS = "Lines are means over seeds, and bands one standard error."


def changes(groups: Sequence[Group]) -> Drawing:
    return Drawing("fig3_changes", f"What one episode changes in Q and both laws. {_BANDS}", *_alone(groups, _CHANGES))


def errors(groups: Sequence[Group]) -> Drawing:
    return Drawing(
        "fig4_errors", f"The errors after each episode, before averaging. {_BANDS}", *_alone(groups, _ERRORS)
    )


def heuristics_changes(groups: Sequence[Group]) -> Drawing:
    figure = fixed_figure(6.4, 7.6, len(_CHANGES), 1, Margins(0.75, 0.45, 0.25, 0.7, down=0.2), sharex=True)
    table = _compare(figure, groups, _CHANGES, [list(_FAMILIES)])
    return Drawing("fig5_heuristics_changes", f"The changes under each heuristic. {_NARROW_BANDS}", figure, table)


def heuristics_errors(groups: Sequence[Group]) -> Drawing:
    """Errors are noisy enough that nine bands would hide each other, so each family has a column."""
    margins = Margins(0.75, 0.45, 0.15, 0.7, across=0.15, down=0.2)
    figure = fixed_figure(8.4, 6.6, len(_ERRORS), len(_FAMILIES), margins, sharex=True, sharey="row")
    table = _compare(figure, groups, _ERRORS, [[family] for family in _FAMILIES])
    caption = f"The errors under each heuristic, with one family in colour in each column. {_NARROW_BANDS}"
    return Drawing("fig6_heuristics_errors", caption, figure, table)


def heuristic_name(group: Group) -> str:
    return f"{_FAMILIES[group.tags['explorer']][0]}_{group.tags['schedule'].title()}"


def _alone(groups: Sequence[Group], curves: Mapping[str, str]) -> tuple[Figure, pd.DataFrame]:
    (group,) = groups
    figure, tables = fixed_figure(6.4, 5.8, len(curves), 1, Margins(0.75, 0.45, 0.25, 0.1, down=0.2), sharex=True), []
    for axes, (curve, label) in zip(figure.axes, curves.items(), strict=True):
        tables.append(over_seeds(curve, solver_name(group.tags["solver"]), *group.curve(curve), band=quartiles))
        draw_line(axes, tables[-1], LEARNED, band=0.25, linewidth=1).margins(x=0.005)
        _fit_y(axes, label, tables[-1])
    figure.axes[-1].set(xlabel="iteration k" if group.deterministic else "episode k")
    return figure, pd.concat(tables)


def _compare(
    figure: Figure, groups: Sequence[Group], curves: Mapping[str, str], columns: Sequence[Collection[str]]
) -> pd.DataFrame:
    """`figure` has a row for each curve. `columns` has the families that each column shows in colour."""
    tables, handles = [], []
    grid = np.reshape(np.array(figure.axes, dtype=object), (len(curves), len(columns)))
    for row, (curve, label) in zip(grid, curves.items(), strict=True):
        panel = [over_seeds(curve, heuristic_name(g), *g.binned_curve(curve), band=standard_error) for g in groups]
        for axes, families in zip(row, columns, strict=True):
            for index, (group, rows) in enumerate(zip(groups, panel, strict=True)):
                colour, style = _look(group, index)
                if group.tags["explorer"] in families:
                    handles.append(draw_line(axes, rows, colour, band=0.14, linewidth=1.2, **style).lines[-1])
                else:
                    draw_line(axes, rows, "#d2d2d2", linewidth=0.6, zorder=0, **(style | {"markersize": 2}))
        _fit_y(row[0], label, pd.concat(panel))
        tables += panel
    log_x(grid[-1, 0])
    grid[-1, len(columns) // 2].set(xlabel="episode k (averaged within fifths of a decade)")
    legend_above(figure, handles, len(_FAMILIES))
    return pd.concat(tables)


def _look(group: Group, index: int) -> tuple[Any, dict[str, Any]]:
    """Markers tell families apart without colour, and dashes schedules."""
    family = group.tags["explorer"]
    dashes, shade = _SCHEDULES[group.tags["schedule"]]
    style = {"linestyle": dashes, "marker": _FAMILY_MARKERS[family], "markevery": (index % 3, 3), "markersize": 4}
    return sns.color_palette(_FAMILIES[family][1], as_cmap=True)(shade), style


def _fit_y(axes: Axes, label: str, table: pd.DataFrame) -> None:
    axes.set(ylabel=label)
    inches = axes.get_position().width * axes.figure.bbox.width / axes.figure.dpi
    axes.yaxis.set_label_coords(-0.46 / inches, 0.5)
    log_y(axes, table[["y", "low", "high"]])
