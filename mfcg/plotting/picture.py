"""The picture in each run's artifacts. Workers draw it, so it avoids seaborn's import and automatic layout."""

from typing import Any

from matplotlib.figure import Figure

from mfcg.tracking.result_file import Arrays

THEORY, LEARNED, PRINTED, EXACT = "#1b8a3c", "#1f5fbf", "#777777", "#000000"


def literal(text: str) -> str:
    """matplotlib would read what lies between two dollar signs as mathematics."""
    return text.replace("$", r"\$")


def draw_run(arrays: Arrays, title: str) -> Figure:
    return (_solution if "policy" in arrays else _sample_paths)(arrays, title)


def _solution(arrays: Arrays, title: str) -> Figure:
    figure = _canvas(title)
    control, law = figure.subplots(1, 2)
    states = arrays["states"]
    for kind, colour, style in (("theory", THEORY, "-"), ("exact", EXACT, ":")):
        if f"{kind}_control" in arrays:
            control.plot(states, arrays[f"{kind}_control"], style, color=colour)
            law.plot(states, arrays[f"{kind}_law"], style, color=colour, label=kind)
    control.plot(states, arrays["control"], ".", color=LEARNED)
    law.plot(states, arrays["mu_global"], ".-", color=LEARNED, label="this run")
    for axes, label in ((control, "control"), (law, "global law")):
        axes.set(xlabel="state", ylabel=label)
        axes.locator_params(nbins=4)
    law.legend(loc="upper right", frameon=False, fontsize=8)
    return figure


def _sample_paths(arrays: Arrays, title: str) -> Figure:
    figure = _canvas(title)
    draw_paths(figure.subplots(), arrays)
    return figure


def draw_paths(axes: Any, arrays: Arrays) -> Any:
    for name, label, colour, width in (
        ("branch_paths", "branches of one bank", "#c4c4c4", 0.5),
        ("bank_paths", "banks", LEARNED, 0.7),
        ("system_path", "system", EXACT, 1.8),
    ):
        axes.plot(arrays["times"], arrays[name], color=colour, linewidth=width)[0].set_label(label)
    axes.axhline(arrays["default_level"], color="#c0272d", linestyle="--", label="default level")
    axes.set(xlabel="time", ylabel="reserve")
    axes.margins(x=0, y=0.2)
    axes.legend(loc="upper center", ncols=4, frameon=False, fontsize=8, columnspacing=1)
    return axes


def _canvas(title: str) -> Figure:
    figure = Figure(figsize=(8, 3.4), dpi=80)
    figure.subplots_adjust(0.08, 0.15, 0.98, 0.89, wspace=0.26)
    figure.text(0.5, 0.94, literal(title[:100]), ha="center")
    return figure
