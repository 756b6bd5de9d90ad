"""Removes one guard at a time, and prints those that no test misses: `./run mutate [AREA...]`.

This is not mutmut, which leaves out every decorated function, so views and properties, and which
turns a condition round rather than dropping it: the first honest test kills that, guarded or not.

An area's modules are imported with a switch at each guard, so no file is changed. One pass notes in
which tests each switch would make a difference. Then each is thrown in a fork, which runs those tests
until one fails. Code that runs only on import, or in a freshly started process, is out of reach.
"""

import argparse
import ast
import gc
import json
import operator
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import time
import tomllib
import traceback
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from itertools import pairwise
from pathlib import Path
from types import ModuleType
from typing import Any

import pytest

ROOT = Path(__file__).resolve().parent.parent
SWITCHES = "_switches_"
OTHER_EDGE = {"Lt": "LtE", "LtE": "Lt", "Gt": "GtE", "GtE": "Gt"}
ORDERS = {"Lt": operator.lt, "LtE": operator.le, "Gt": operator.gt, "GtE": operator.ge}


@dataclass(frozen=True)
class Mutant:
    path: Path
    line: int
    change: str

    @property
    def place(self) -> str:
        return f"{self.path.relative_to(ROOT)}:{self.line}"


class Switches:
    """What the rewritten code calls. Each method behaves as the original unless its mutant is the live one."""

    def __init__(self) -> None:
        self.mutants: list[Mutant] = []
        self.live: int | None = None
        self.felt: set[int] = set()

    def is_on(self, number: int) -> bool:
        self.felt.add(number)
        return number == self.live

    def force(self, number: int, value: object, forced: bool) -> object:
        return forced if bool(value) != forced and self.is_on(number) else value

    def compare(self, number: int, order: str, left: Any, right: Any) -> object:
        return ORDERS[OTHER_EDGE[order] if left == right and self.is_on(number) else order](left, right)

    def widen(self, number: int, method: Callable[..., object], keyword: str | None) -> Callable[..., object]:
        if not self.is_on(number):
            return method
        if keyword is None:
            return lambda *_, **__: method()
        return lambda *given, **named: method(*given, **{key: named[key] for key in named.keys() - {keyword}})


def _is_text(node: ast.expr) -> bool:
    if isinstance(node, ast.IfExp):
        return _is_text(node.body) and _is_text(node.orelse)
    return isinstance(node, ast.JoinedStr) or (isinstance(node, ast.Constant) and isinstance(node.value, str))


class Rewriter(ast.NodeTransformer):
    """Puts the switches into the functions of one module."""

    def __init__(self, path: Path, mutants: list[Mutant]) -> None:
        self._path, self._mutants = path, mutants
        self._depth = 0
        self._kept: set[ast.stmt] = set()
        self.tree = ast.parse(path.read_text())
        self._words = {node: ast.unparse(node) for node in ast.walk(self.tree)}
        ast.fix_missing_locations(self.visit(self.tree))

    def _switch(self, method: str, at: ast.expr | ast.stmt, change: str, *given: Any) -> ast.expr:
        self._mutants.append(Mutant(self._path, at.lineno, change))
        values = (len(self._mutants) - 1, *given)
        arguments = [value if isinstance(value, ast.expr) else ast.Constant(value) for value in values]
        function = ast.Attribute(ast.Name(SWITCHES, ast.Load()), method, ast.Load())
        return ast.copy_location(ast.Call(function, arguments, []), at)

    def _forced(self, node: ast.expr, *outcomes: bool) -> ast.expr:
        result: ast.expr = self.visit(node)
        for outcome in outcomes:
            change = f"{'always' if outcome else 'never'}: {self._words[node]}"
            result = self._switch("force", node, change, result, outcome)
        return result

    def _condition(self, node: ast.expr) -> ast.expr:
        if isinstance(node, ast.BoolOp):  # the other outcome is covered by dropping each operand
            return self._forced(node, isinstance(node.op, ast.Or))
        return self._forced(node, False, True)

    def visit(self, node: ast.AST) -> Any:
        is_function = isinstance(node, ast.FunctionDef | ast.Lambda)
        if isinstance(node, ast.expr) and _is_text(node):
            return node
        self._depth += is_function
        result = super().visit(node) if self._depth else self.generic_visit(node)
        self._depth -= is_function
        return result

    def visit_If(self, node: ast.If | ast.IfExp) -> ast.AST:
        is_plain = not isinstance(node.test, ast.BoolOp) or isinstance(node.test.op, ast.And)
        if isinstance(node, ast.If) and is_plain and len(node.body) == 1 and not node.orelse:
            self._kept.add(node.body[0])  # dropping it is the same as the condition never holding
        test, node.test = self._condition(node.test), ast.Constant(None)
        self.generic_visit(node)
        node.test = test
        return node

    def visit_IfExp(self, node: ast.IfExp) -> ast.AST:
        return self.visit_If(node)

    def visit_comprehension(self, node: ast.comprehension) -> ast.AST:
        node.iter, node.ifs = self.visit(node.iter), [self._condition(test) for test in node.ifs]
        return node

    def visit_BoolOp(self, node: ast.BoolOp) -> ast.AST:
        node.values = [
            value
            if isinstance(value, ast.Constant) or _is_text(value)
            else self._forced(value, isinstance(node.op, ast.And))
            for value in node.values
        ]
        return node

    def visit_Compare(self, node: ast.Compare) -> ast.AST:
        if len(node.ops) > 1:
            links: list[ast.expr] = []
            for order, (left, right) in zip(node.ops, pairwise([node.left, *node.comparators]), strict=True):
                links.append(ast.copy_location(ast.Compare(left, [order], [right]), node))
                self._words[links[-1]] = ast.unparse(links[-1])
            return self.visit_BoolOp(ast.BoolOp(ast.And(), links))
        self.generic_visit(node)
        if (name := type(node.ops[0]).__name__) not in ORDERS:
            return node
        change = f"other way when equal: {self._words[node]}"
        return self._switch("compare", node, change, name, node.left, node.comparators[0])

    def visit_Call(self, node: ast.Call) -> ast.AST:
        self.generic_visit(node)
        if isinstance(node.func, ast.Attribute) and (name := node.func.attr) in ("filter", "exclude"):
            keywords = [each.arg for each in node.keywords]
            for keyword in keywords if len(keywords) > 1 else [None]:
                change = f"without {keyword or name}: {self._words[node]}"
                node.func = self._switch("widen", node, change, node.func, keyword)
        return node

    def _droppable(self, node: ast.stmt) -> ast.AST:
        self.generic_visit(node)
        if node in self._kept:
            return node
        is_on = self._switch("is_on", node, f"dropped: {self._words[node]}")
        return ast.copy_location(ast.If(is_on, [ast.Pass()], [node]), node)

    def visit_Expr(self, node: ast.Expr) -> ast.AST:
        return node if isinstance(node.value, ast.Constant) else self._droppable(node)

    def visit_AugAssign(self, node: ast.AugAssign) -> ast.AST:
        return self._droppable(node)

    def visit_Raise(self, node: ast.Raise) -> ast.AST:
        return self._droppable(node)


class Importer:
    """Serves the rewritten modules, past the bytecode cache."""

    def __init__(self, paths: Sequence[Path], switches: Switches) -> None:
        self._trees = {str(path): Rewriter(path, switches.mutants).tree for path in paths}
        self._switches = switches

    def find_spec(self, name: str, path: Sequence[str] | None, target: object = None) -> ModuleSpec | None:
        spec = PathFinder.find_spec(name, path)
        if spec is None or spec.origin not in self._trees:
            return None
        code, switches = compile(self._trees[spec.origin], spec.origin, "exec"), self._switches

        class Loader(SourceFileLoader):
            def exec_module(self, module: ModuleType) -> None:
                vars(module)[SWITCHES] = switches
                exec(code, vars(module))  # noqa: S102

        spec.loader = Loader(name, spec.origin)
        return spec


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
    command = [sys.executable, "-P", __file__, *(f"--only={text}" for text in given.only)]
    return max(subprocess.run([*command, area]).returncode for area in given.areas or areas)


if __name__ == "__main__":
    sys.exit(main())
