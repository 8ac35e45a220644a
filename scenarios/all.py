"""Run every scenario with its defaults, which remakes plots/. Flags are passed on to each."""

import subprocess
import sys
from pathlib import Path

import common

if __name__ == "__main__":
    for script in sorted(Path(__file__).parent.glob("*.py")):
        if script.stem not in ("all", "common"):
            print(f"\n== {script.stem}", flush=True)
            status = subprocess.call([sys.executable, script, *sys.argv[1:]])
            if status not in (0, common.SKIPPED):
                sys.exit(status)
