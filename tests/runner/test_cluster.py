import shutil
import signal
import subprocess

import pytest
from harness import finish, q_tables, runs, start, wait_until

import mfcg as api


def slurm_is_up():
    return shutil.which("sbatch") and subprocess.run(["scontrol", "ping"], capture_output=True).returncode == 0


@pytest.mark.skipif(not slurm_is_up(), reason="there is no Slurm on this machine")
def test_one_override_sends_the_sweep_to_slurm(tmp_path):
    def queued():
        return subprocess.check_output(["squeue", "-h", "-n", tmp_path.name], text=True)

    words = ("run", "-m", "hydra/launcher=submitit_slurm", f"hydra.launcher.name={tmp_path.name}", "seeds.count=2")
    finish(start(*words, "solver.episodes=50", "model.kappa=0,1", cwd=tmp_path))
    root = tmp_path / "outputs"
    assert len(runs(root)) == 4 and len(list(root.glob("slurm/*_log.out"))) == 2
    expected = [api.U3(episodes=50).solve(api.bank(kappa=kappa)).q.tolist() for kappa in (0, 1)]
    assert q_tables(root)["0"] in expected

    sweep = start(*words, "solver.episodes=1e9", cwd=tmp_path)
    wait_until(lambda: " R " in queued() and len(list(root.glob("slurm/*_log.out"))) == 3)
    sweep.terminate()
    finish(sweep, code=128 + signal.SIGTERM)
    wait_until(lambda: not queued(), timeout=60)
