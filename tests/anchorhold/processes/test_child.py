import subprocess
import sys

import pytest

from tests.support.samples import ROOT

STOPPED_TWICE = """
import atexit, signal, sys
signal.signal(signal.{name}, lambda *_: sys.exit())  # as Celery's beat does
atexit.register(lambda: (signal.raise_signal(signal.{name}), print("cleaned up")))
signal.raise_signal(signal.{name})
"""


@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM"])
def test_a_second_signal_does_not_break_into_a_process_that_is_ending(tmp_path, name):
    (tmp_path / "service.py").write_text(STOPPED_TWICE.format(name=name))
    command = [sys.executable, ROOT / "anchorhold/processes/child.py", "service"]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen(command, env={"PYTHONPATH": tmp_path}, text=True, **pipes) as child:
        assert (child.stdout.read(), child.stderr.read(), child.wait()) == ("cleaned up\n", "", 0)
