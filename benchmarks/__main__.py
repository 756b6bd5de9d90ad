"""`./run bench`. It prints rows of Markdown tables, and asks nothing of the internet."""

import os
from argparse import ArgumentParser
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks import browser, files, posts, registers, scale, search, speed, tokens
from benchmarks.workload import Archive, practice_server
from tests.support.samples import ROOT

parser = ArgumentParser(prog="./run bench")
parser.add_argument(
    "part",
    nargs="?",
    choices=["speed", "tokens", "posts", "scale", "search", "files", "registers", "browser", "steady-use"],
    default="speed",
)
parser.add_argument(
    "--receipts",
    type=int,
    nargs="+",
    help="default: 100000; for search 1000000; for scale 10000 100000 1000000",
)
parser.add_argument("--days", type=float, default=1, help="for steady-use: how many to simulate")
options = parser.parse_args()

for name in [name for name in os.environ if name.startswith("ANCHORHOLD_")]:
    del os.environ[name]
os.environ["PYTHONPATH"] = str(ROOT)
with TemporaryDirectory(prefix="anchorhold-bench-") as folder, practice_server() as server:
    if options.part in ("speed", "tokens"):
        count = (options.receipts or [100_000])[0]
        if options.part == "speed":
            speed.measure(Path(folder), server, count)
        tokens.measure(Path(folder), count)
    elif options.part == "posts":
        posts.measure(Path(folder), server, (options.receipts or [2000])[0])
    elif options.part == "registers":
        registers.measure(Path(folder), server, (options.receipts or [100_000])[0])
    elif options.part == "search":
        search.measure(Path(folder), server, (options.receipts or [1_000_000])[0])
    elif options.part == "browser":
        browser.measure(Path(folder), server, (options.receipts or [10_000])[0])
    elif options.part == "steady-use":
        archive = Archive(Path(folder, "steady"), server, submit_minutes=10)
        program = f"from benchmarks.steady_use import report; report({options.days})"
        raise SystemExit(archive.start("manage", "shell", "--no-imports", "-c", program).wait())
    elif options.part == "files":
        files.measure(Path(folder), server)
    else:
        for count in options.receipts or (10_000, 100_000, 1_000_000):
            scale.measure(Path(folder), server, count)
