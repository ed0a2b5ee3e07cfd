"""The tags that say how a run was made."""

import functools
import platform
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

import mfcg
from mfcg.tracking.destination import redact
from mfcg.tracking.runs import shell_command


@functools.cache
def provenance() -> dict[str, str]:
    words = sys.argv[1:] if Path(sys.argv[0]).name != "run.py" else ["run", *sys.argv[1:]]
    return {
        "version.mfcg": mfcg.__version__,
        "version.python": platform.python_version(),
        **{f"version.{name}": version(name) for name in ("numpy", "numba", "mlflow")},
        "commit": _commit(),
        "command": shell_command(*(redact(word.replace(" ", "%20")) if "://" in word else word for word in words)),
    }


def _commit() -> str:
    """Of mfcg's own checkout or, for an installed mfcg, of the working folder."""
    checkout = Path(mfcg.__file__).parents[1]
    try:
        answer = subprocess.run(
            ["git", "describe", "--always", "--dirty", "--abbrev=40", "--exclude=*"],
            cwd=checkout if (checkout / ".git").exists() else None,
            capture_output=True,
            text=True,
            check=False,
        )
    except OSError:
        return "unknown"
    return answer.stdout.strip() or "unknown"
