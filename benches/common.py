"""What the benchmarks share: building csmc and its peers, timing them in turn, and printing tables."""

import argparse
import csv
import json
import os
import shlex
import shutil
import subprocess
import sys
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

REPOSITORY = Path(__file__).resolve().parent.parent
TARGET = Path(os.environ.get("CARGO_TARGET_DIR", REPOSITORY / "target"))
# Generated inputs are kept here between runs.
WORK = TARGET / "bench"
SAMPLE = REPOSITORY / "examples/sample.pcap"
# A child's peak memory starts at its parent's, so a small process stands in between.
MEASURE = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], stdout=sys.stderr, check=True)
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""

Report = dict[str, Any]
Argument = str | Path

# For each peer: its name for pkg-config, its Debian package, and what to link.
PEERS = {
    "rte_acl": ("libdpdk", "libdpdk-dev", ["-rdynamic", "-lrte_acl", "-lrte_eal"]),
    "hyperscan": ("libhs", "libhyperscan-dev", ["-lhs"]),
}


def parser(description: str | None) -> argparse.ArgumentParser:
    """The options that every benchmark takes."""
    options = argparse.ArgumentParser(description=description)
    options.add_argument("--rounds", type=int, default=3, help="turns for each program (default: 3)")
    return options


def corpus(path: str) -> Path:
    found = Path(os.environ.get("CSMC_CORPUS", REPOSITORY / "../shared/corpus")) / path
    if not found.exists():
        sys.exit(f"{found} is missing: set CSMC_CORPUS to the corpus folder")
    return found


def work(name: str, make: Callable[[Path], object] | None = None) -> Path:
    """A file in the work folder. If it is not there yet, `make` writes it."""
    WORK.mkdir(parents=True, exist_ok=True)
    path = WORK / name
    if make and not path.exists():
        partial = path.with_name(f"{name}.partial")
        make(partial)
        partial.replace(path)
    return path


def output(*command: Argument) -> str:
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    if done.returncode:
        sys.exit(f"{shlex.join(map(str, command))} failed:\n{done.stderr}")
    return done.stdout


def report(*command: Argument) -> Report:
    result: Report = json.loads(output(*command))
    return result


@cache
def csmc() -> Path:
    """The release binary, brought up to date; or the one that CSMC names."""
    if "CSMC" in os.environ:
        return Path(os.environ["CSMC"])
    subprocess.run(["cargo", "build", "--release", "--quiet"], cwd=REPOSITORY, check=True)
    return TARGET / "release/csmc"


@cache
def peer(name: str) -> Path:
    """A peer's driver, built afresh. Its library is installed first if need be."""
    library, package, flags = PEERS[name]
    if not shutil.which("pkg-config") or subprocess.run(["pkg-config", "--exists", library], check=False).returncode:
        if not shutil.which("apt-get"):
            sys.exit(f"install pkg-config, a C compiler and {library}, then run this again")
        apt = ["apt-get"] if os.geteuid() == 0 else ["sudo", "apt-get"]
        for arguments in (["update"], ["install", "--yes", "gcc", "pkg-config", package]):
            subprocess.run(apt + arguments, stdout=sys.stderr, check=True)
    driver = work(f"{name}_peer")
    source = REPOSITORY / f"benches/peers/{name}_peer.c"
    output("cc", "-O2", source, "-o", driver, *shlex.split(output("pkg-config", "--cflags", library)), *flags)
    return driver


@dataclass
class Build:
    table: Path
    seconds: float
    peak_megabytes: float

    @property
    def megabytes(self) -> float:
        return self.table.stat().st_size / 1e6

    def load_seconds(self) -> float:
        runs = (report(csmc(), "bench", self.table, SAMPLE, "--json") for _ in range(3))
        return min(float(run["load_seconds"]) for run in runs)


def build(rules: Path, table: Path | None = None, *options: str) -> Build:
    """Times the whole of `csmc compile`, from reading the rules to writing the table."""
    table = table or work(f"{rules.stem}.bin")
    command: list[Argument] = [csmc(), "compile", rules, "-o", table, *options]
    seconds, kibibytes = output(sys.executable, "-c", MEASURE, *command).split()
    return Build(table, float(seconds), int(kibibytes) * 1024 / 1e6)


def rate(table: Path, capture: Path, *options: str) -> float:
    """Records a second, by `csmc bench`."""
    return float(report(csmc(), "bench", table, capture, "--json", *options)["records_per_second"])


def alternate(rounds: int, *contenders: Callable[[], float]) -> list[float]:
    """The best rate of each contender. They take turns, so a busy spell on the machine hits all alike."""
    turns = [[contender() for contender in contenders] for _ in range(rounds)]
    return [max(rates) for rates in zip(*turns, strict=True)]


def verdicts(table: Path, capture: Path, *options: str) -> list[str]:
    """The name of the rule that decides each record; empty for the default."""
    rows = csv.DictReader(output(csmc(), "run", table, capture, "--verdicts", "-", *options).splitlines())
    return [row["rule"] for row in rows]


def lines(names: Iterable[str]) -> list[int]:
    """Rules named `FILE:LINE` as the peers number them, with 0 for none."""
    return [int(name.rpartition(":")[2] or 0) for name in names]


def check(subject: str, ours: Sequence[object], theirs: Sequence[object]) -> None:
    """Stops the benchmark unless the verdicts are the same."""
    if len(ours) != len(theirs) or not ours:
        sys.exit(f"{subject}: csmc gave {len(ours)} verdicts, and there should be {len(theirs)}")
    for record, (our, their) in enumerate(zip(ours, theirs, strict=True), 1):
        if our != their:
            sys.exit(f"{subject}: record {record} has the verdict {our}, and should have {their}")


def print_row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def print_head(*titles: str) -> None:
    """Starts a Markdown table: names in the first column, and figures in the others."""
    print()
    print_row(*titles)
    print("|---|" + "--:|" * (len(titles) - 1))
