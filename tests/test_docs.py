import re
import shlex
import subprocess
import sys

import pandas as pd
import pytest
from harness import ROOT, finish, start

import mfcg as api

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"(?:`(\S+)`:\n\n)?```(\w+)\n(.*?)```", re.DOTALL)
SHORTER = ("solver.episodes=50", "seeds=one", "hydra.launcher.n_jobs=1")


def follow(page, folder):
    """Saves the files that the page says to save, and returns its Python and its mfcg commands."""
    python, commands = [], []
    for name, language, text in BLOCK.findall(page.read_text(encoding="utf-8")):
        if name:
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_text(text, encoding="utf-8")
        elif language == "python":
            python.append(text)
        elif language == "sh":
            lines = text.replace("python run.py", "mfcg run").splitlines()
            commands += [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("mfcg ")]
    return python, commands


def test_all_the_python_runs_as_written_and_compiled(tmp_path):
    blocks = [block for page in PAGES for block in follow(page, tmp_path)[0]]
    script = "\n".join(["import warnings; warnings.simplefilter('error', UserWarning)", *blocks])
    printed = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True)
    exact, learned = re.search(r"^(\S+) (\S+) \{'mean_global'", printed, re.MULTILINE).groups()
    # The learner's target on the bank.
    assert float(learned) == pytest.approx(float(exact), abs=0.02)
    assert (tmp_path / "distressed_bank.py").read_text() == (ROOT / "experiments/distressed_bank.py").read_text()


def test_every_command_is_understood(mfcg, folder):
    commands = [command for page in PAGES for command in follow(page, folder)[1]]
    assert len(commands) > 20
    for command in commands:
        assert "tracking:" in mfcg(*command, "--cfg", "job")


def test_the_own_model_is_swept_and_drawn_against_its_exact_solution(store):
    sweep = follow(ROOT / "docs/own-models.md", store.parent)[1][0]
    finish(start(*sweep, *SHORTER, cwd=store.parent))
    table = pd.read_csv(store / "figures/sweep_model.penalty.csv")
    low, high = table.loc[table["series"] == "exact", "y"]
    assert low < high and "theory" not in set(table["series"])


def test_the_own_explorer_runs_compiled_and_its_source_is_part_of_a_run(store):
    command = follow(ROOT / "docs/exploration.md", store.parent)[1][0]
    assert "Warning" not in finish(start(*command, *SHORTER, cwd=store.parent))
    source = store.parent / "nearby.py"
    source.write_text(source.read_text().replace("half_life + k", "half_life * k"))
    assert "for lack of runs" in finish(start("figures", *command[1:], *SHORTER, cwd=store.parent), code=1)


def test_links_and_named_files_exist():
    for page in PAGES:
        text = page.read_text(encoding="utf-8")
        for target, anchor in re.findall(r"\]\((?!http)([^)#]+)#?([^)]*)\)", text):
            assert (page.parent / target).exists(), (page, target)
            if anchor:
                headings = re.findall(r"^#+ (.*)", (page.parent / target).read_text(encoding="utf-8"), re.MULTILINE)
                assert anchor in [re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in headings]
        for name in re.findall(r"`(\w+/[\w/]+\.py)`", text):
            assert (ROOT / name).exists() or (ROOT / "mfcg" / name).exists(), (page, name)


def test_every_public_name_is_documented():
    text = (ROOT / "docs/api.md").read_text(encoding="utf-8")
    assert [name for name in api.__all__ if f"`{name}" not in text] == []
