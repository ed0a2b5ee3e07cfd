import subprocess
import sys
import types
from fractions import Fraction

import numpy as np
import pytest

from mfcg.compiling.fingerprint import code_fingerprint, source_fingerprint
from mfcg.compiling.kernels import UncompiledWarning, compiled

CELL = """
import numpy as np
SCALE = 2.0
TABLE = np.array([1.0, 3.0])
def helper(x):
    return SCALE * x + TABLE[1]
def kernel(out):
    out[0] = helper(1.0)
"""


def notebook(text=CELL):
    """As in a notebook, the functions have no file."""
    module = types.ModuleType("cell")
    exec(text, vars(module))
    return module


def value_of(kernel):
    out = np.zeros(1)
    compiled(kernel, out)(out)
    return out[0]


def test_edits_to_constants_arrays_and_helpers_are_compiled_afresh():
    cell = notebook()
    assert value_of(cell.kernel) == 5
    cell.SCALE = 4.0
    assert value_of(cell.kernel) == 7
    cell.TABLE[1] = 10
    assert value_of(cell.kernel) == 14
    exec("def helper(x): return -x", vars(cell))
    assert value_of(cell.kernel) == -1


@pytest.mark.parametrize("fingerprint", [code_fingerprint, source_fingerprint])
def test_fingerprints_follow_what_decides_the_numbers(fingerprint):
    own = fingerprint(notebook().kernel)
    assert fingerprint(notebook(f"# a comment\n{CELL}\nUNUSED = 1").kernel) == own
    for old, new in [("2.0", "2.5"), ("3.0", "4.0"), ("* x +", "* x -"), ("helper(1.0)", "helper(0.0)")]:
        assert fingerprint(notebook(CELL.replace(old, new)).kernel) != own


def test_what_numba_refuses_still_runs_with_one_line_that_says_why():
    def kernel(out):
        out[0] = float(Fraction(1, 4))

    with pytest.warns(UncompiledWarning, match="slower.*Fraction") as caught:
        assert value_of(kernel) == 0.25
    assert len(caught) == 1 and "\n" not in str(caught[0].message)


def test_a_second_process_compiles_nothing():
    script = """
import mfcg
from numba.core import event
with event.install_recorder("numba:compile") as recorder:
    mfcg.U3(episodes=2).solve(mfcg.bank(kappa={}))
print(len(recorder.buffer))
"""
    for kappa in (1, 0.5):
        printed = subprocess.check_output([sys.executable, "-c", script.format(kappa)], text=True)
    assert printed.strip() == "0"
