"""The figures that suit every game: its solution, and the exploitability of planners."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from mfcg.plotting.drawing import Drawing, draw_line, legend_above, log_x, log_y, new_figure, series, solver_name
from mfcg.plotting.labels import layout_of
from mfcg.plotting.picture import reference_means
from mfcg.plotting.styles import sns
from mfcg.plotting.views import draw_solution
from mfcg.tracking.result_file import result_from
from mfcg.tracking.runs import Group, label_groups

_MOST_ROWS = 200_000


def solution(groups: Sequence[Group], name: str = "solution") -> Drawing:
    (group,) = groups
    arrays = group.runs[0].arrays
    means = {key: group.stack(key).mean(axis=0) for key in ("policy", "mu_global")}
    result = replace(result_from(arrays), **means)
    references = reference_means(arrays)
    if group.tags["solver"] == "exact":
        references.pop("exact", None)
    figure = draw_solution(new_figure(1, 1), result, references)

    space, laws = layout_of(result).states, np.atleast_2d(result.mu_global)
    states = result.states if space.ordered else [space.label(x) for x in range(space.size)]
    stages = np.unique(np.linspace(0, len(laws) - 1, min(len(laws), 2 + _MOST_ROWS // space.size)).round().astype(int))
    names = ["stationary"] if result.times is None else [f"time {time:g}" for time in result.times]
    tables = [series("law", names[n], states, laws[n]) for n in stages]
    if layout_of(result).actions.ordered:
        controls = np.atleast_2d(result.control)
        tables += [series("control", names[n], states, controls[n]) for n in stages if n < len(controls)]
    caption = f"The law and the policy that {solver_name(group.tags['solver'])} finds for the {result.regime.upper()}"
    caption += (
        ", averaged over seeds" * (len(group.runs) > 1) + "." + " Arrows are mean moves." * (len(space.shape) > 1)
    )
    return Drawing(name, caption, figure, pd.concat(tables))


def exploitability(groups: Sequence[Group]) -> Drawing:
    """Of planners, on one problem."""
    figure, tables = new_figure(7.4, 3.2), []
    names = label_groups(groups) if len(groups) > 1 else [groups[0].tags["solver"]]
    panels = dict(zip(("episode", "seconds"), figure.subplots(1, 2, sharey=True), strict=True))
    for curve, label in (("episode", "iteration"), ("seconds", "seconds")):
        for group, name, colour in zip(groups, names, sns.color_palette("colorblind", len(groups)), strict=True):
            arrays = group.runs[0].arrays
            tables.append(series(label, name, arrays[f"curve_{curve}"], arrays["curve_exploitability"]))
            draw_line(panels[curve], tables[-1], colour, marker="." * (len(tables[-1]) < 50))
        panels[curve].set(xlabel=label)
        if len(groups) > 1:
            log_x(panels[curve])
    table = pd.concat(tables)
    panels["episode"].set(ylabel="exploitability")
    log_y(panels["episode"], table["y"], decades=14)
    legend_above(figure, panels["episode"].lines, max(1, 100 // (12 + max(map(len, names)))))
    return Drawing("exploitability", "Exploitability by iteration and by time.", figure, table)
