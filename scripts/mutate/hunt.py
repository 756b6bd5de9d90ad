"""Throws each switch in a fork, and runs the tests that felt it."""

import gc
import json
import os
import shutil
import signal
import sys
import tempfile
import time
import traceback
from collections import Counter, defaultdict
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from itertools import pairwise
from pathlib import Path

import pytest

from scripts.mutate.switches import ROOT, Importer, Switches


class Hunt:
    """A pytest plugin that takes over once the tests are collected."""

    def __init__(self, area: str, switches: Switches, only: list[str], scratch: Path) -> None:
        self._area, self._switches, self._only, self._scratch = area, switches, only, scratch
        self._started = time.monotonic()

    @pytest.hookimpl(tryfirst=True)
    def pytest_runtestloop(self, session: pytest.Session) -> bool:
        if session.testsfailed:
            raise session.Interrupted("The tests cannot be collected.")
        self._session = session
        self._prepare()
        if not self._in_fork(self._survey):
            pytest.exit("The tests must pass before anything is changed.", 2)
        seconds, felt = json.loads((self._scratch / "survey.json").read_text())
        mutants = self._switches.mutants
        chosen = [
            number
            for number, mutant in enumerate(mutants)
            if not self._only or any(text in mutant.place for text in self._only)
        ]
        chosen.sort(key=lambda number: (mutants[number].path, mutants[number].line))
        kills: dict[Path, Counter[int]] = defaultdict(Counter)
        survivors = 0
        print(f"\n{self._area}: trying {len(chosen)} mutants. These survive:", flush=True)
        for number in chosen:
            mutant, tests = mutants[number], felt.get(str(number), [])
            # Quick tests first, and those that have caught a neighbour.
            tests.sort(key=lambda test: seconds[test] / (1 + 4 * kills[mutant.path][test]))
            if tests and not self._in_fork(partial(self._try, number, tests, seconds)):
                kills[mutant.path][int((self._scratch / "running").read_text())] += 1
                continue
            survivors += 1
            print(f"{mutant.place}: {mutant.change[:130]}  [{len(tests)} tests]", flush=True)
        took = time.monotonic() - self._started
        print(f"{self._area}: {survivors} of {len(chosen)} mutants survive, {took:.0f} s", flush=True)
        return True

    def _prepare(self) -> None:
        """Migrates the database and loads the pages once, for every fork to inherit."""
        from django.conf import settings
        from django.db import connections
        from django.urls import reverse

        def warm_up(db: None) -> None:
            reverse("admin:index")

        # While a test is still to come, pytest keeps the session's fixtures.
        first, self._last = (
            pytest.Function.from_parent(self._session, name=name, callobj=warm_up)
            for name in ("first", "last")
        )
        if not self._passes(first, self._last):
            pytest.exit("The test database cannot be set up.", 2)
        connections.close_all()
        self._home = Path(settings.HOME)
        shutil.copytree(self._home, self._scratch / "home")
        gc.freeze()  # else each fork's first collection copies the whole heap

    def _passes(self, test: pytest.Item, following: pytest.Item) -> bool:
        test.ihook.pytest_runtest_protocol(item=test, nextitem=following)
        return not self._session.testsfailed

    def _survey(self) -> bool:
        seconds, felt = [], defaultdict(list)
        for index, (test, following) in enumerate(pairwise([*self._session.items, self._last])):
            self._switches.felt.clear()
            started = time.monotonic()
            if not self._passes(test, following):
                print(f"\n{test.nodeid} fails.", flush=True)
                return False
            seconds.append(time.monotonic() - started)
            for number in self._switches.felt:
                felt[number].append(index)
        (self._scratch / "survey.json").write_text(json.dumps([seconds, felt]))
        return True

    def _try(self, number: int, tests: list[int], seconds: list[float]) -> bool:
        self._session.config.pluginmanager.unregister(name="terminalreporter")
        self._switches.live = number
        items = [self._session.items[test] for test in tests]
        for index, (test, following) in zip(tests, pairwise([*items, self._last]), strict=True):
            (self._scratch / "running").write_text(str(index))
            signal.alarm(10 + int(5 * seconds[index]))  # a mutant that never ends is caught
            if not self._passes(test, following):
                return False
        return True

    def _in_fork(self, work: Callable[[], bool]) -> bool:
        sys.stdout.flush()
        if (child := os.fork()) == 0:
            try:
                os.setpgid(0, 0)
                os._exit(0 if work() else 1)
            finally:
                traceback.print_exc()
                os._exit(1)
        try:
            status = os.waitpid(child, 0)[1]
        finally:
            with suppress(ProcessLookupError):
                os.killpg(child, signal.SIGKILL)  # with any server that a fixture started
        shutil.rmtree(self._home)
        shutil.copytree(self._scratch / "home", self._home)
        for folder in (self._scratch / "tests").glob("*"):
            shutil.rmtree(folder, ignore_errors=True)
        return status == 0


def hunt(area: str, code: list[str], tests: list[str], only: list[str]) -> int:
    if missing := [name for name in (*code, *tests) if not (ROOT / name).exists()]:
        sys.exit(f"[tool.mutate.{area}] in pyproject.toml names what does not exist: {', '.join(missing)}")
    places = [ROOT / name for name in code]
    paths = [
        path for place in places for path in (sorted(place.rglob("*.py")) if place.is_dir() else [place])
    ]
    switches = Switches()
    sys.meta_path.insert(0, Importer(paths, switches))
    os.environ.pop("TEST_DATABASE", None)  # forks can each be given a fresh copy of SQLite only
    with tempfile.TemporaryDirectory(prefix="anchorhold-mutate-") as scratch:
        options = [
            "-qq",
            "--override-ini=console_output_style=classic",
            "--tb=no",
            "--assert=plain",
            "-p",
            "no:cacheprovider",
            f"--basetemp={scratch}/tests",
        ]
        plugin = Hunt(area, switches, only, Path(scratch))
        return pytest.main([*options, "-m", "not slow", *tests], plugins=[plugin])
