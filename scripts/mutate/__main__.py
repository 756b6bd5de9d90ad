"""Removes one guard at a time, and prints those that no test misses: `./run mutate [AREA...]`.

This is not mutmut, which leaves out every decorated function, so views and properties, and which
turns a condition round rather than dropping it: the first honest test kills that, guarded or not.

An area's modules are imported with a switch at each guard, so no file is changed. One pass notes in
which tests each switch would make a difference. Then each is thrown in a fork, which runs those tests
until one fails. Code that runs only on import, or in a freshly started process, is out of reach.
"""

import argparse
import subprocess
import sys
import tomllib

from scripts.mutate.hunt import hunt
from scripts.mutate.switches import ROOT


def main() -> int:
    areas = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["mutate"]
    parser = argparse.ArgumentParser(prog="./run mutate", description="Find guards that no test misses.")
    parser.add_argument("areas", nargs="*", metavar="AREA", help=f"{', '.join(areas)}; default: all")
    parser.add_argument(
        "--only",
        action="append",
        default=[],
        metavar="TEXT",
        help="only where FILE:LINE contains this; may be repeated",
    )
    given = parser.parse_args()
    if unknown := [area for area in given.areas if area not in areas]:
        parser.error(f"there is no area {unknown[0]}; choose from {', '.join(areas)}")
    if len(given.areas) == 1:
        return hunt(given.areas[0], only=given.only, **areas[given.areas[0]])
    # Each area needs its own imports, so its own process.
    command = [sys.executable, "-m", "scripts.mutate", *(f"--only={text}" for text in given.only)]
    return max(subprocess.run([*command, area]).returncode for area in given.areas or areas)


if __name__ == "__main__":
    sys.exit(main())
