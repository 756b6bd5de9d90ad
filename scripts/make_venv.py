"""Create .venv and install one requirements file into it. Called by ./run; standard library only."""

import fcntl
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
VENV = ROOT / ".venv"
PYTHON = VENV / "bin" / "python"


def step(*command: str | Path, advice: str) -> None:
    done = subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, check=False)
    if done.returncode:
        print(f"{done.stdout}\nSet-up failed. {advice}", file=sys.stderr)
        sys.exit(2)


def install(requirements: Path) -> None:
    installed = VENV / requirements.name
    if PYTHON.exists() and installed.exists() and installed.read_bytes() == requirements.read_bytes():
        return
    print(f"Installing {requirements.name} into .venv. This happens once.", file=sys.stderr)
    if not (PYTHON.exists() and (VENV / "bin" / "pip").exists()):
        step(sys.executable, "-m", "venv", "--clear", VENV, advice="On Debian, install python3-venv.")
    step(
        *(PYTHON, "-m", "pip", "install", "--disable-pip-version-check", "--requirement", requirements),
        advice="The first run needs to reach a Python package index.",
    )
    shutil.copyfile(requirements, installed)


if __name__ == "__main__":
    with (ROOT / "pyproject.toml").open() as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)  # two first runs at once must not share a half-made .venv
        install(ROOT / sys.argv[1])
