from harness import SHORT, finish, logged, query, start

MODEL = """
import mfcg
from helpers import toll

model = mfcg.FiniteModel(2, 2, lambda x, a, m, n, p: toll(a), discount=0.5, step=lambda x, a, m, n, p, rng: a)
"""


def test_an_edit_to_a_helpers_constant_is_neither_stale_nor_skipped(store):
    """The model has no transition, so its figures show what was learned alone."""
    folder, words = store.parent, ("model=mine.model", *SHORT, "seeds.count=1")
    (folder / "mine.py").write_text(MODEL)
    for dear in (0, 1):
        (folder / "helpers.py").write_text(f"DEAR = {dear}\ndef toll(a): return 1.0 * (a == DEAR)\n")
        assert "Runs to compute: 1." in finish(start("run", *words, cwd=folder))
    found = query(store, "SELECT run_uuid FROM runs WHERE name LIKE 'mine%' ORDER BY start_time")
    assert [round(logged(store, "latest_metrics", run)["mean_global"]) for (run,) in found] == [1, 0]

    (folder / "helpers.py").write_text((folder / "helpers.py").read_text() + "# a comment\n")
    assert "CSV: fig1_control_and_law, fig3_changes." in finish(start("figures", *words, cwd=folder))
