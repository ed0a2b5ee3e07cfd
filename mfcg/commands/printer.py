"""Makes each figure's files as soon as its runs are logged, so that drawing need not wait for the last of a sweep."""

import contextlib
from collections.abc import Sequence

from mfcg.config.configuration import Configuration
from mfcg.plotting.standard import Entry
from mfcg.reporting.tables import solved_table
from mfcg.runner.sweep import Swept
from mfcg.tracking.runs import Group

Plan = Sequence[tuple[Entry, Sequence[Configuration]]]
Printed = tuple[str, dict[str, bytes]]
"""a figure's name, and the content of its files"""


class Printer:
    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self._groups: dict[str, Group] = {}
        self._printed: dict[tuple[Entry, tuple[str, ...]], Printed] = {}

    def work_ahead(self, swept: Swept) -> None:
        self._groups |= swept.groups
        for entry, configurations in self.plan:
            wanted = [each.identity for each in configurations]
            if swept.groups.keys() & wanted and self._groups.keys() >= set(wanted):
                found = [self._groups[identity] for identity in wanted]
                # A fault must not stop the sweep. It comes again, and is reported, when the figure is asked for.
                with contextlib.suppress(Exception):
                    if all(map(entry.can_show, found)):
                        self.printed(entry, found)

    def printed(self, entry: Entry, groups: Sequence[Group]) -> Printed:
        from mfcg.plotting.drawing import as_csv

        key = entry, tuple(run.id for group in groups for run in group.runs)
        if key not in self._printed:
            drawing = entry.draw(groups)
            tables = {"headline_table.csv": as_csv(*solved_table(groups))} if drawing.name == "headline" else {}
            self._printed[key] = drawing.name, drawing.files() | tables
        return self._printed[key]
