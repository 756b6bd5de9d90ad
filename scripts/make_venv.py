"""Create .venv and install one part into it: a requirements file, or `extra-NAME`.

Called by ./run; standard library only.
"""

import fcntl
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
VENV = ROOT / ".venv"
PYTHON = VENV / "bin" / "python"
ALL_PINS = ROOT / "requirements-dev.txt"


def step(*command: str | Path, advice: str) -> None:
    done = subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, check=False)
    if done.returncode:
        print(f"{done.stdout}\nSet-up failed. {advice}", file=sys.stderr)
        sys.exit(2)


def extra_at_its_pins(name: str) -> list[str | Path]:
    extras = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["optional-dependencies"]
    constraints = VENV / "constraints.txt"
    constraints.write_text(re.sub(r"\[.*\]", "", ALL_PINS.read_text()))  # a constraint may name no extra
    return ["--constraint", constraints, *extras[name]]


def install(part: str) -> None:
    is_extra = part.startswith("extra-")
    pins, installed = ALL_PINS if is_extra else ROOT / part, VENV / part
    if PYTHON.exists() and installed.exists() and installed.read_bytes() == pins.read_bytes():
        return
    name = part.removeprefix("extra-")
    print(
        f"Installing {f'the {name} extra' if is_extra else name} into .venv. This happens once.",
        file=sys.stderr,
    )
    if not (PYTHON.exists() and (VENV / "bin" / "pip").exists()):
        step(sys.executable, "-m", "venv", "--clear", VENV, advice="On Debian, install python3-venv.")
    wanted: list[str | Path] = extra_at_its_pins(name) if is_extra else ["--requirement", pins]
    step(
        *(PYTHON, "-m", "pip", "install", "--disable-pip-version-check", *wanted),
        advice="Installing needs to reach a Python package index.",
    )
    shutil.copyfile(pins, installed)


if __name__ == "__main__":
    with (ROOT / "pyproject.toml").open() as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)  # two first runs at once must not share a half-made .venv
        install(sys.argv[1])
