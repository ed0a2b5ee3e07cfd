"""States with one coordinate: a panel for the law, and one for the policy."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, PowerNorm
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from mfcg.arrays import Flags, Floats
from mfcg.plotting import FEW
from mfcg.plotting.colours import ACCENT, CROWD, EXACT, LEARNED, THEORY
from mfcg.plotting.labels import SHARE_AXIS, layout_of, name_axis, point_name, space_title
from mfcg.result import Result

_MOST_STRIPS, _MOST_BARS, _MOST_ACTIONS = 12, 60, 10
_REFERENCES = {"theory": (THEORY, "--"), "exact": (EXACT, ":")}


def draw_stationary(law: Axes, policy: Axes, result: Result) -> None:
    states = layout_of(result).states
    if states.ordered and states.size > FEW and _has_control(result):
        law.plot(result.states, result.mu_global, ".-", color=LEARNED)
    else:
        _stack_bars(law, result, result.mu_global[:, None], [LEARNED])
    law.set(ylabel=SHARE_AXIS, ylim=(0, None))
    if _has_control(result):
        policy.plot(result.states, result.control, ".", color=LEARNED)
        policy.set(ylabel="mean action")
    else:
        chances, colours = _main_actions(policy, result)
        _stack_bars(policy, result, chances, colours)
        policy.set(ylabel="probability of each action", ylim=(0, 1))
    for axes in (law, policy):
        name_axis(axes.xaxis, states, 0, "state")


def draw_over_time(law: Axes, policy: Axes, result: Result, times: Floats, means: Mapping[str, Floats]) -> None:
    """`means` has the paths of the references' means, by "theory" and "exact"."""
    states = layout_of(result).states
    if states.ordered and states.size > FEW >= len(times) and _has_control(result):
        _curves_by_time(law, policy, result, times)
        return
    if states.size <= FEW:
        _curves_by_state(law, result, times)
    else:
        _heat_map(law, result, times, means)
    if _has_control(result):
        control = np.ma.array(result.control, mask=_deserted(result))
        mesh = policy.pcolormesh(times, _edges(result), control.T, cmap="viridis", rasterized=True)
        policy.figure.colorbar(mesh, label="mean action")
    elif states.size <= _MOST_STRIPS:
        _strips(policy, result, times)
    else:
        _likeliest(policy, result, times)
    name_axis(policy.yaxis, states, 0, "state")
    for axes in (law, policy):
        axes.set(xlabel="time")
        axes.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10], integer=bool((times % 1 == 0).all())))


def _curves_by_time(law: Axes, policy: Axes, result: Result, times: Floats) -> None:
    colours = colormaps["viridis"](np.linspace(0, 0.85, len(times)))
    # Cumulative, since a few steps from a coarse start leave a law ragged.
    for time, below, colour in zip(times, result.mu_global.cumsum(axis=1), colours, strict=True):
        law.plot(result.states, below, color=colour, label=f"{time:g}")
    for control, colour in zip(np.ma.array(result.control, mask=_deserted(result)), colours, strict=False):
        policy.plot(result.states, control, ".", color=colour)
    law.set(ylabel="share at or below the state", ylim=(0, None))
    law.legend(title="time", frameon=False, fontsize=8)
    policy.set(ylabel="mean action")
    for axes in (law, policy):
        name_axis(axes.xaxis, layout_of(result).states, 0, "state")


def _curves_by_state(axes: Axes, result: Result, times: Floats) -> None:
    space = layout_of(result).states
    # Other colours than the actions', which stand beside them.
    for x, (colour, dashes) in enumerate(zip(colormaps["Dark2"](range(space.size)), ("-", "--") * FEW, strict=False)):
        axes.plot(times, result.mu_global[:, x], dashes, color=colour, marker="." * (len(times) < 20))
    axes.set(ylabel=SHARE_AXIS, ylim=(0, None))
    names = [point_name(space, result.states, x) for x in range(space.size)]
    _legend_above(axes, axes.lines, names, space_title(space, "state"))


def _heat_map(axes: Axes, result: Result, times: Floats, means: Mapping[str, Floats]) -> None:
    space, laws = layout_of(result).states, result.mu_global
    # Everyone may start at one state, which would wash out the rest.
    shades = PowerNorm(0.7, 0, laws[1:].max())
    mesh = axes.pcolormesh(times, result.states, laws.T, cmap=CROWD, norm=shades, rasterized=True)
    axes.figure.colorbar(mesh, label=SHARE_AXIS, extend="max" if laws[0].max() > shades.vmax else "neither")
    name_axis(axes.yaxis, space, 0, "state")
    if space.ordered:
        axes.plot(times, laws @ result.states, color=ACCENT)
        for kind, path in means.items():
            axes.plot(times, path, _REFERENCES[kind][1], color=_REFERENCES[kind][0])
        _legend_above(axes, axes.lines, ["mean", *means], None)


def _strips(axes: Axes, result: Result, times: Floats) -> None:
    """A strip for each state, which the actions share by their probabilities."""
    chances, colours = _main_actions(axes, result)
    edges = _edges(result)
    heights = (edges[1] - edges[0]) * 0.86 * chances * ~_deserted(result)[..., None]
    tops = result.states[:, None] - 0.43 * (edges[1] - edges[0]) + heights.cumsum(axis=-1)
    for x, a in np.argwhere(heights.any(axis=0)):
        below = tops[:, x, a] - heights[:, x, a]
        axes.stairs(tops[:, x, a], times, baseline=below, fill=True, color=colours[a], linewidth=0)
    axes.set(xlim=times[[0, -1]], ylim=edges[[0, -1]])


def _likeliest(axes: Axes, result: Result, times: Floats) -> None:
    chances, colours = _main_actions(axes, result, "likeliest ")
    likeliest = np.ma.array(chances.argmax(axis=-1), mask=_deserted(result))
    shades = ListedColormap(colours)
    axes.pcolormesh(
        times, _edges(result), likeliest.T, cmap=shades, vmin=-0.5, vmax=len(colours) - 0.5, rasterized=True
    )


def _stack_bars(axes: Axes, result: Result, heights: Floats, colours: Sequence[Any]) -> None:
    """`heights` is (X, colours)."""
    edges, tops = _edges(result), heights.cumsum(axis=1)
    for height, top, colour in zip(heights.T, tops.T, colours, strict=True):
        if len(height) <= _MOST_BARS:
            axes.bar(result.states, height, 0.8 * (edges[1] - edges[0]), top - height, color=colour, linewidth=0)
        else:
            axes.fill_between(edges.repeat(2)[1:-1], (top - height).repeat(2), top.repeat(2), color=colour, linewidth=0)


def _main_actions(axes: Axes, result: Result, adjective: str = "") -> tuple[Floats, list[Any]]:
    """The probabilities and colours of the most played actions, with the rest as one. It gives `axes` their legend."""
    space, policies = layout_of(result).actions, result.policy.reshape(-1, *result.policy.shape[-2:])
    played = np.einsum("tx,txa->a", np.atleast_2d(result.mu_global)[: len(policies)], policies)
    count = space.size if space.size <= FEW else min(_MOST_ACTIONS - 1, int((played > 1e-4 * played.max()).sum()))
    shown = np.sort(np.argsort(-played, kind="stable")[:count])
    chances, names = result.policy[..., shown], [point_name(space, result.actions, a) for a in shown]
    if len(shown) < space.size and (result.times is None or played[shown].sum() < 0.999 * played.sum()):
        chances, names = np.concatenate([chances, 1 - chances.sum(axis=-1, keepdims=True)], axis=-1), [*names, "others"]
    colours = list(colormaps["tab10"](range(len(names))))
    _legend_above(axes, [Patch(color=colour) for colour in colours], names, adjective + space_title(space, "action"))
    return chances, colours


def _legend_above(axes: Axes, handles: Sequence[Any], names: Sequence[str], title: str | None) -> None:
    columns = max(2, 48 // (6 + max(map(len, names))))
    # A legend leaves out a label that begins with an underscore.
    axes.legend(
        handles, [f" {name}" for name in names], title=title, ncols=columns, loc="lower center",
        bbox_to_anchor=(0.5, 1), frameon=False, fontsize=8, title_fontsize=8,
        columnspacing=1, handlelength=1.6, handletextpad=0.3, borderpad=0,
    )  # fmt: skip


def _has_control(result: Result) -> bool:
    """Whether the mean action says more than each action's probability would."""
    actions = layout_of(result).actions
    return actions.ordered and actions.size > FEW


def _deserted(result: Result) -> Flags:
    """(T, X). What is done where nobody goes is no part of the answer."""
    return result.mu_global[:-1] < 1e-6 / len(result.states)


def _edges(result: Result) -> Floats:
    states = result.states
    step = states[1] - states[0] if len(states) > 1 else 1.0
    return np.append(states, states[-1] + step) - step / 2
