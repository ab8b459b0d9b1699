"""Runs the benchmarks, each in a process of its own.

Usage: python -m benchmarks [NAME]...
"""

import subprocess
import sys

NAMES = (
    "sizing",
    "haugaland",
    "release",
    "port",
    "commitment",
    "project_life",
    "reference_plan",
    "overhead",
    "scaling",
    "methods",
    "whole_life",
    "operation",
    "hub",
    "power_flow",
    "sweep",
    "forecasting",
    "gefcom2014",
    "reading",
    "interrupt",
)


def main() -> None:
    """Runs the benchmarks named on the command line, or all of them, and exits with an error if any fails."""
    if unknown := set(sys.argv[1:]) - set(NAMES):
        sys.exit(f"There is no benchmark {unknown.pop()}; choose from {', '.join(NAMES)}.")
    failed = []
    for name in sys.argv[1:] or NAMES:
        print(f"\n## {name}\n", flush=True)
        if subprocess.run([sys.executable, "-m", f"benchmarks.{name}"], check=False).returncode:
            failed.append(name)
    sys.exit(f"Failed: {', '.join(failed)}" if failed else 0)


main()
