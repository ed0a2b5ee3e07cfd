"""The same as the installed command `mfcg run`."""

import sys

from mfcg.cli import main

if __name__ == "__main__":
    sys.exit(main(["run", *sys.argv[1:]]))
