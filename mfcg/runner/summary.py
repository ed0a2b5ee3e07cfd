"""What is said when a sweep is over."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from mfcg.runner import console
from mfcg.runner.console import number
from mfcg.runner.sweep import Failure, Swept
from mfcg.tracking.runs import Group, label_groups

_SOLVED = {
    "mean": "mean_global",
    "theory": "theory_mean",
    "exact": "exact_mean",
    "MSE of control": "mse_control",
    "exploitability": "exploitability",
}
_SIMULATED = {
    "discounted cost": "cost",
    "cost per unit of time": "cost_rate",
    "  in the limit": "theory_cost_rate",
    "mean reserve": "mean",
    "P(a branch defaults)": "branch_default",
    "P(a bank defaults)": "bank_default",
    "P(the system defaults)": "system_default",
    "gain from deviating": "gain",
    "distance from the limit law": "distance_global",
}


def summarise(swept: Swept) -> None:
    groups = list(swept.groups.values())
    for run in (run for group in groups for run in group.runs):
        for warning in run.tags.get("warnings", "").splitlines():
            console.warn_once(warning)
    if groups:
        console.say()
        (_print_simulated if groups[0].simulated else _print_solved)(groups)


def list_failures(failures: Sequence[Failure]) -> None:
    seeds: dict[tuple[str, str], list[str]] = defaultdict(list)
    for failure in failures:
        seeds[failure.configuration.name, failure.cause].append(str(failure.seed))
    for (name, cause), failed in seeds.items():
        console.complain(f"Failed: {name}, seed{'s' * (len(failed) > 1)} {', '.join(failed)}: {cause}")


def mean_and_spread(group: Group, metric: str) -> str:
    if not group.has(metric):
        return ""
    values = group.metric(metric)
    constant = len(values) == 1 or metric in ("theory_mean", "exact_mean")
    return number(values.mean()) + ("" if constant else f" ± {number(values.std(ddof=1))}")


def _print_solved(groups: Sequence[Group]) -> None:
    rows = [
        [label, str(len(group.runs)), *(mean_and_spread(group, m) for m in _SOLVED.values()), _ending(group)]
        for label, group in zip(label_groups(groups), groups, strict=True)
    ]
    console.print_table(["configuration", "seeds", *_SOLVED, "ending"], rows)
    if any(len(group.runs) > 1 for group in groups):
        console.say("± is the standard deviation over seeds.")


def _ending(group: Group) -> str:
    if group.has("gap"):
        converged = "converged" if group.tags["stop"] == "converged" else "NOT converged"
        return f"{converged}, gap {group.metric('gap')[0]:.1e}"
    early = sum(run.tags["stop"] == "tolerance" for run in group.runs)
    return f"{early} broke early" if early else ""


def _print_simulated(groups: Sequence[Group]) -> None:
    labels = label_groups(groups)
    for start in range(0, len(groups), 3):
        shown = groups[start : start + 3]
        rows = [[title, *(_estimate(group, m) for group in shown)] for title, m in _SIMULATED.items()]
        header = ["", *(label.replace(" ", "\n") for label in labels[start : start + 3])]
        console.print_table(header, [row for row in rows if any(row[1:])])
        console.say()
    console.say("± is the standard error.")


def _estimate(group: Group, metric: str) -> str:
    if not group.has(metric):
        return ""
    if not group.has(f"{metric}_se"):
        return number(group.metric(metric)[0])
    value, error = group.estimate(metric)
    return f"{number(value)} ± {number(np.round(error, 12))}"
