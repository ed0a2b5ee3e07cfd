"""Theory, the exact solution and the learners side by side."""

import itertools
from collections.abc import Sequence
from typing import Any

import pandas as pd

from mfcg.plotting.colours import ACCENT, EXACT, LEARNED, THEORY
from mfcg.plotting.drawing import (
    Drawing,
    Margins,
    draw_line,
    fixed_figure,
    label_states,
    legend_above,
    log_x,
    log_y,
    over_seeds,
    quartiles,
    solver_name,
)
from mfcg.plotting.solutions import CONTROL_AXIS, LAW_AXIS, learned_table, reference_table, truth_of
from mfcg.plotting.styles import sns
from mfcg.tracking.runs import Group

_LOOKS: dict[str, tuple[str, dict[str, Any]]] = {
    "theory": (THEORY, {"linewidth": 4, "alpha": 0.4}),
    "exact": (EXACT, {"linestyle": ":"}),
    "u3": (LEARNED, {"marker": "o", "markersize": 4, "markevery": 0.08}),
    "u3_pooled": ("#e0a100", {"linestyle": "--", "marker": "s", "markersize": 4, "markevery": 0.08}),
    "priced": (ACCENT, {"linewidth": 1, "marker": "^", "markersize": 4.5, "markevery": 0.08}),
}


def headline(groups: Sequence[Group]) -> Drawing:
    tables = {"theory": reference_table(groups[0], "theory", "theory")} if truth_of(groups[0]) == "theory" else {}
    tables |= {group.tags["solver"]: _solver_table(group, groups) for group in groups}
    table = pd.concat(tables.values())
    labels = {"control": CONTROL_AXIS, "law": LAW_AXIS, "mse_control": "MSE of α, before averaging"}
    names = list(table["panel"].unique())

    figure = fixed_figure(3.3 * len(names), 3.3, 1, len(names), Margins(0.6, 0.45, 0.1, 0.4, across=0.7))
    panels = dict(zip(names, figure.axes, strict=True))
    spare = itertools.cycle(sns.color_palette("dark")[4:])
    for solver, own in tables.items():
        colour, style = _LOOKS.get(solver) or (next(spare), {"linestyle": "-."})
        for panel, rows in own.groupby("panel"):
            draw_line(panels[panel], rows, colour, band=0.15, **style)
    for panel, axes in panels.items():
        axes.set(ylabel=labels[panel])
    for panel in ("control", "law"):
        label_states(panels[panel])
    panels["law"].set(ylim=(0, None))
    if "mse_control" in panels:
        panels["mse_control"].set(xlabel="simulator steps")
        log_x(panels["mse_control"])
        log_y(panels["mse_control"], table.loc[table["panel"] == "mse_control", ["y", "low", "high"]])
    legend_above(figure, panels["control"].lines, min(len(tables), 2 * len(names)))
    caption = (
        "Each solver's control, law and error: means over seeds. Bands are one standard deviation, and on the log axis "
        "the middle half of the seeds. Each seed's error is averaged within fifths of a decade."
    )
    return Drawing("headline", caption, figure, table)


def _solver_table(group: Group, groups: Sequence[Group]) -> pd.DataFrame:
    name = solver_name(group.tags["solver"])
    parts = [learned_table(group, name)]
    if group.has("mse_control") and not group.deterministic:
        episodes, errors = group.binned_curve("mse_control")
        steps = group.metric("simulator_steps")[0] / group.metric("episodes")[0]
        parts.append(over_seeds("mse_control", name, episodes * steps, errors, quartiles))
    elif group.has("theory_mean") and (learner := next((g for g in groups if not g.deterministic), None)):
        # A planner takes no steps: its error is a level across the panel.
        last = learner.metric("simulator_steps")[0]
        span = [last / learner.metric("episodes")[0], last]
        parts.append(over_seeds("mse_control", name, span, group.metric("mse_control").repeat(2)[None], quartiles))
    return pd.concat(parts)
