from pathlib import Path

import numpy as np
import pytest

import mfcg
from mfcg.tracking.destination import redact

FORMAT_1 = Path(__file__).with_name("format_1.npz")


def test_format_1_opens_whole():
    """`mfcg run solver.episodes=5 seeds=one` wrote the file. It is never to be made again."""
    result, stored = mfcg.load_result(FORMAT_1), np.load(FORMAT_1)
    assert (result.regime, result.stop, result.episodes, result.simulator_steps) == ("mfcg", "episodes", 5, 1605)
    for name in ("states", "actions", "q", "policy", "control", "mu_global", "mu_local"):
        np.testing.assert_array_equal(getattr(result, name), stored[name])
    for name, curve in vars(result.curves).items():
        np.testing.assert_array_equal(curve, stored[f"curve_{name}"])


def test_the_algorithm_still_gives_the_numbers_in_that_file():
    """If it does not, raise ALGORITHM_REVISION, or old and new runs would be averaged together."""
    np.testing.assert_allclose(mfcg.U3(episodes=5).solve(mfcg.bank()).q, np.load(FORMAT_1)["q"], rtol=1e-12)


def test_a_newer_format_is_refused(tmp_path):
    np.savez(tmp_path / "new.npz", **{**np.load(FORMAT_1), "format_version": 2})
    with pytest.raises(mfcg.MfcgError, match=r"has format 2.*upgrade mfcg"):
        mfcg.load_result(tmp_path / "new.npz")


@pytest.mark.parametrize("kept", [0, 10, 3_000, -30])
def test_a_cut_file_is_called_damaged(tmp_path, kept):
    (tmp_path / "cut.npz").write_bytes(FORMAT_1.read_bytes()[:kept])
    with pytest.raises(mfcg.MfcgError, match=r"cut\.npz is missing or damaged"):
        mfcg.load_result(tmp_path / "cut.npz")


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("http://ann:p@ss/w:rd@host:5000/path", "http://host:5000/path"),
        ("postgresql+psycopg://ann:secret@host/db?sslpassword=secret", "postgresql+psycopg://host/db"),
        ("tracking.uri=ann:secret@host", "tracking.uri=host"),
        ("sqlite:///home/ann@lab/what?/mlflow.db", "sqlite:///home/ann@lab/what?/mlflow.db"),
    ],
)
def test_credentials_are_cut_from_text(text, shown):
    assert redact(text) == shown
