"""The standard figures, and the runs that each needs. It loads no plotting library, so those runs can start at once."""

import importlib
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from mfcg.plotting import FEW
from mfcg.tracking.runs import Group

if TYPE_CHECKING:
    from mfcg.plotting.drawing import Drawing

Draw = Callable[[Sequence[Group]], "Drawing"]

Role = Mapping[str, str]
"""The options by which a run differs from the user's own configuration."""

# The groups whose options the standard figures compare.
COMPARED = ("rates", "solver", "explorer", "schedule")
HEURISTICS = [
    {"explorer": explorer, "schedule": schedule}
    for explorer in ("egreedy", "boltz", "maxboltz")
    for schedule in ("con", "lin", "exp")
]
REGIMES = [{"rates": regime} for regime in ("mfcg", "mfg", "mfc")]
SOLVERS = [{"solver": solver} for solver in ("exact", "u3", "u3_pooled", "priced")]


@dataclass(frozen=True, eq=False)
class Entry:
    title: str
    draw: Draw
    roles: Sequence[Role] = ({},)
    needs: str = "episodes"
    """the metric or array without which there is nothing to show"""
    of_the_paper: bool | None = True
    """whether it is for stationary games on a line, as the paper's, or for all the others; None is for both"""
    of_a_planner: bool | None = None
    """likewise for planners, or for all other solvers"""
    fewest: int = 1
    """different configurations that it needs: a solver that reads no explorer has no heuristics to compare"""

    def suits(self, like_the_paper: bool, planned: bool) -> bool:
        return self.of_the_paper in (None, like_the_paper) and self.of_a_planner in (None, planned)

    def can_show(self, group: Group) -> bool:
        return self.of_the_paper in (None, group.fits_the_papers_figures) and (
            group.has(self.needs) or self.needs in group.runs[0].arrays
        )


def _drawn_by(module: str, function: str, **options: str) -> Draw:
    return lambda groups: getattr(importlib.import_module(f"mfcg.plotting.{module}"), function)(groups, **options)


HEADLINE = Entry("the headline figure", _drawn_by("headline", "headline"), SOLVERS, fewest=2)
SOLUTION = Entry("the solution", _drawn_by("any_game", "solution"), of_the_paper=False)
EXPLOITABILITY = Entry(
    "the figure of exploitability",
    _drawn_by("any_game", "exploitability"),
    needs="curve_exploitability",
    of_the_paper=None,
    of_a_planner=True,
)
FIGURES = [
    HEADLINE,
    Entry("figure 1", _drawn_by("solutions", "control_and_law")),
    Entry("figure 2", _drawn_by("solutions", "two_timescales"), REGIMES, of_a_planner=False, fewest=3),
    Entry("figure 3", _drawn_by("convergence", "changes"), of_the_paper=None),
    Entry("figure 4", _drawn_by("convergence", "errors"), needs="mse_control"),
    Entry("figure 5", _drawn_by("convergence", "heuristics_changes"), HEURISTICS, fewest=2),
    Entry("figure 6", _drawn_by("convergence", "heuristics_errors"), HEURISTICS, needs="mse_control", fewest=2),
    Entry("the finite-horizon figure", _drawn_by("horizon", "approach"), needs="theory_mean"),
    SOLUTION,
    EXPLOITABILITY,
]


def figures_for(own: str, asked: Sequence[str], planners: Collection[str], states: int) -> list[Entry]:
    """With the solver `own` in the main role. If the user has `asked` for solvers, only `exact` runs beside them."""
    # A curve through a few states says little, so they get their bars in any case.
    changed = {SOLUTION: replace(SOLUTION, of_the_paper=None)} if states <= FEW else {}
    if asked:
        roles = {name: {} if name == own else {"solver": name} for name in ["exact", *asked]}
        changed[HEADLINE] = replace(HEADLINE, roles=list(roles.values()))
        compared = [roles[name] for name in asked if name in planners]
        changed[EXPLOITABILITY] = replace(EXPLOITABILITY, roles=compared, of_a_planner=None)
    others = [
        Entry(f"the solution of {name}", _named_solution(name), [{"solver": name}], of_the_paper=False)
        for name in asked or ["exact"]
        if name != own
    ]
    return [*(changed.get(entry, entry) for entry in FIGURES), *others]


def _named_solution(solver: str) -> Draw:
    return _drawn_by("any_game", "solution", name="solution_" + re.sub(r"[^\w.]", "_", solver))


def left_to_role(key: str, role: Role) -> bool:
    """Whether a user's override must give way, since it would undo what the role stands for."""
    if "solver" in role and key.startswith("solver."):
        # To the exact solver, `episodes` is a limit on iterations.
        return role["solver"] == "exact" or key in ("solver.pooled", "solver._target_", "solver.tolerance")
    if "rates" in role and key.startswith("rates."):
        return key != "rates.omega_q" and (role["rates"] != "mfcg" or key == "rates.regime")
    return key.endswith("._target_") and key.partition(".")[0] in role
