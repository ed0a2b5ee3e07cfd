"""What all figures share: their look, their tables, and saving them.

Labels are plain Unicode. matplotlib's mathematics takes 30 ms a label, and more fonts, each slow to embed in a PDF.
"""

import csv
import io
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.ticker import FixedLocator, LogLocator, MaxNLocator, NullLocator
from PIL import Image

from mfcg.arrays import Floats
from mfcg.plotting.labels import literal
from mfcg.plotting.styles import sns

_SOLVERS = {"u3": "Algorithm 1", "u3_pooled": "pooled"}
_SETTINGS = {
    # TrueType, since journals refuse Type 3 fonts.
    "pdf.fonttype": 42,
    # It comes with matplotlib, so the margins fit on every machine.
    "font.family": "DejaVu Sans",
    "legend.frameon": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
}
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")

Band = Callable[[Floats], tuple[Floats, Floats]]
"""From values (seeds, points), a band's lower and upper edge."""


@dataclass(frozen=True, eq=False)
class Drawing:
    name: str
    caption: str
    figure: Figure
    table: pd.DataFrame
    """the plotted numbers: panel, series, x, y, and the spread of y where there is one"""

    def png(self, dpi: int) -> bytes:
        """`savefig` would draw it twice."""
        self.figure.set_dpi(dpi)
        canvas, data = FigureCanvasAgg(self.figure), io.BytesIO()
        canvas.draw()
        self.figure.set_layout_engine(None)
        Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB").save(
            data, "png", dpi=(dpi, dpi), compress_level=3
        )
        return data.getvalue()

    def save(self, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        for name, content in self.files().items():
            (folder / name).write_bytes(content)

    def files(self) -> dict[str, bytes]:
        png, pdf = self.png(dpi=200), io.BytesIO()
        self.figure.savefig(pdf, format="pdf", metadata={"CreationDate": None})
        table = as_csv(self.table.columns, self.table.itertuples(index=False))
        return {f"{self.name}.png": png, f"{self.name}.pdf": pdf.getvalue(), f"{self.name}.csv": table}


class Margins(NamedTuple):
    """In inches: around the panels, and between them."""

    left: float
    bottom: float
    right: float
    top: float
    across: float = 0.0
    down: float = 0.0


def new_figure(width: float, height: float) -> Figure:
    """It lays itself out, which takes as long as drawing it twice."""
    sns.set_theme("paper", "ticks", rc=_SETTINGS)
    return Figure(figsize=(width, height), layout="constrained")


def fixed_figure(width: float, height: float, rows: int, columns: int, margins: Margins, **sharing: Any) -> Figure:
    """With its panels, for labels whose size is known."""
    figure = new_figure(width, height)
    figure.set_layout_engine(None)
    left, bottom, right, top, across, down = margins
    grid = {
        "left": left / width,
        "bottom": bottom / height,
        "right": 1 - right / width,
        "top": 1 - top / height,
        "wspace": across * columns / (width - left - right - (columns - 1) * across),
        "hspace": down * rows / (height - bottom - top - (rows - 1) * down),
    }
    figure.subplots(rows, columns, gridspec_kw=grid, **sharing)
    return figure


def series(panel: str, name: str, x: Any, y: Any, **spread: Any) -> pd.DataFrame:
    return pd.DataFrame({"panel": panel, "series": name, "x": x, "y": y, **spread})


def standard_deviation(values: Floats) -> tuple[Floats, Floats]:
    return values.mean(axis=0) - _deviation(values), values.mean(axis=0) + _deviation(values)


def standard_error(values: Floats) -> tuple[Floats, Floats]:
    """Of positive values it stays positive, as a log axis needs."""
    error = _deviation(values) / math.sqrt(len(values))
    return np.maximum(values.mean(axis=0) - error, values.min(axis=0)), values.mean(axis=0) + error


def quartiles(values: Floats) -> tuple[Floats, Floats]:
    low, high = np.quantile(values, [0.25, 0.75], axis=0)
    return low, high


def over_seeds(panel: str, name: str, x: Any, values: Floats, band: Band = standard_deviation) -> pd.DataFrame:
    """`values` is (seeds, points). The mean and the deviation are kept, whichever band is drawn."""
    low, high = band(values)
    return series(panel, name, x, values.mean(axis=0), sd=_deviation(values), seeds=len(values), low=low, high=high)


def _deviation(values: Floats) -> Floats:
    return values.std(axis=0, ddof=1) if len(values) > 1 else np.full(values.shape[1:], np.nan)


def draw_line(axes: Axes, rows: pd.DataFrame, colour: Any, *, band: float = 0.0, **style: Any) -> Axes:
    """One series, with its band, if it has one, shaded at the opacity `band`."""
    x = rows["x"].to_numpy()
    style = {"markeredgewidth": 0, "label": literal(rows["series"].iloc[0]), **style}
    axes.plot(x, rows["y"].to_numpy(), color=colour, **style)
    if band and "low" in rows:
        axes.fill_between(x, rows["low"].to_numpy(), rows["high"].to_numpy(), color=colour, alpha=band, linewidth=0)
    return axes


def log_x(axes: Axes) -> None:
    axes.set_xscale("log")
    low, high = axes.get_xlim()
    ticks = LogLocator(subs=(1, 2, 5) if high < 15 * low else (1,), numticks=7)
    axes.xaxis.set(major_locator=ticks, major_formatter=_log_label(low, high), minor_locator=NullLocator())


def log_y(axes: Axes, values: Any, decades: int = 9) -> None:
    """Fitted to the values. Where they reach zero, or span more than `decades`, the axis ends in a linear stretch."""
    values = np.asarray(values, dtype=float)
    positive = values[(values > 0) & (values < np.inf)]
    if not positive.size:
        return
    low, high = max(positive.min(), positive.max() / 10**decades), positive.max()
    powers = np.arange(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    every = -(-len(powers) // 7)
    ticks = np.outer(10.0 ** powers[powers % every == 0], (1, 2, 5) if high < 70 * low else 1).ravel()
    if low > np.nanmin(values):
        axes.set_yscale("symlog", linthresh=10.0 ** powers[0], linscale=every)
        ticks, limits = np.append(0, ticks), (-(10.0 ** powers[0]) / 5, high * 2)
    else:
        axes.set_yscale("log")
        limits = low / 1.6, high * 1.6
    axes.set(ylim=limits)
    shown = FixedLocator(ticks[(limits[0] <= ticks) & (ticks <= limits[1])].tolist())
    axes.yaxis.set(major_locator=shown, major_formatter=_log_label(low, high), minor_locator=NullLocator())


def _log_label(low: float, high: float) -> Callable[[float, int], str]:
    def label(value: float, position: int) -> str:
        if value <= 0 or 5e-3 <= low <= high <= 5e3:
            return f"{value:g}"
        factor, power = f"{value:.0e}".split("e")
        return f"{factor}·".removeprefix("1·") + "10" + str(int(power)).translate(_RAISED)

    return label


def label_states(axes: Axes) -> None:
    axes.set(xlabel="state x")
    axes.xaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5], integer=True))


def legend_above(figure: Figure, artists: Iterable[Any], columns: int) -> None:
    """Each label once."""
    entries = {artist.get_label(): artist for artist in artists if not artist.get_label().startswith("_child")}
    laid_out = isinstance(figure.get_layout_engine(), ConstrainedLayoutEngine)
    figure.legend(
        entries.values(),
        entries,
        loc="outside upper center" if laid_out else "upper center",
        ncols=columns,
        handlelength=3,
    )


def solver_name(option: str) -> str:
    return _SOLVERS.get(option, option)


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    path.write_bytes(as_csv(header, rows))


def as_csv(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> bytes:
    text = io.StringIO()
    csv.writer(text).writerows([_cell(value) for value in row] for row in [header, *rows])
    return text.getvalue().encode()


def _cell(value: Any) -> Any:
    if isinstance(value, str):
        # A spreadsheet would run it as a formula.
        return f"'{value}" if value.lstrip().startswith(("=", "+", "-", "@")) else value
    return "" if pd.isna(value) else value
