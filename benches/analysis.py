"""Times report, merge and diff on the public corpus and on generated policies, and prints the table of docs/reports.md."""

import json
import os
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from common import Argument, corpus, csmc, parser, print_head, print_row, work
from groups import SMALL_GROUPS, generate

# Each file, with the options that choose one list for `diff`.
INPUTS: list[tuple[str, list[str]]] = [
    ("cisco/stanford_yoza.ios", ["--acl", "100"]),
    ("iptables/tum_2016_v4.iptables.gz", ["--chain", "FORWARD"]),
    *((f"classbench/{seed}_10k.rules.gz", []) for seed in ["acl1", "acl3", "acl4", "fw1", "fw2", "fw4", "ipc1"]),
    *((f"classbench/{seed}_100k.rules.gz", []) for seed in ["acl1", "fw1", "ipc1"]),
    ("blocklists/cloud_all_v4.txt.gz", []),
    ("blocklists/firehol_level4.netset.gz", []),
    ("blocklists/fullbogons_v6.txt.gz", []),
]
# Each policy's title, its generator with the arguments before and after the output's name, and its two sizes.
GENERATED: list[tuple[str, str, list[str], list[str], list[int]]] = [
    ("enterprise", "enterprise", [], [], [500, 5000]),
    ("small groups", "enterprise", [], SMALL_GROUPS, [500, 5000]),
    ("mixed", "shapes", ["mixed"], [], [500, 5000]),
    ("zones", "shapes", ["zones"], [], [200, 2000]),
    ("geo", "shapes", ["geo"], [], [200, 2000]),
    # Under their usual names the chains are another program's, and are left alone.
    ("pods", "kubernetes", [], ["--prefix", "pod"], [110, 1100]),
]


class Cost(NamedTuple):
    seconds: float
    megabytes: float


def run(result: Path, *arguments: Argument) -> Cost:
    """The CPU time and the peak memory of a command that must succeed. Its output goes to `result`."""
    with result.open("w") as out:
        child = subprocess.Popen([csmc(), *arguments], stdout=out, stderr=subprocess.DEVNULL)
        _, status, usage = os.wait4(child.pid, 0)
    if status:
        sys.exit(f"csmc {' '.join(map(str, arguments))} failed")
    return Cost(usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024)


def inputs(only: str) -> Iterator[tuple[str, Path, list[str]]]:
    """The title, the file and the options for `diff` of each input that has `only` in its name."""
    for name, choice in INPUTS:
        if only in name:
            rules = corpus(f"rules/{name}")
            yield f"`{rules.name.split('.')[0]}`", rules, choice
    for title, script, before, after, sizes in GENERATED:
        suffix, choice = (".iptables", ["--chain", "FORWARD"]) if script == "kubernetes" else (".rules", [])
        for size in sizes if only in title else []:
            yield f"{size:,} {title}", generate(script, before, [str(size), *after], 1).with_suffix(suffix), choice


def main() -> None:
    options = parser(__doc__)
    options.add_argument("only", nargs="?", default="", help="time only the files with this in their names")
    arguments = options.parse_args()
    text, outcome = work("analysis.txt"), work("merge.json")
    print_head("Input", "Rules", "Merged", "`report`", "`merge`", "`diff`", "Memory")
    for title, rules, choice in inputs(arguments.only):
        # A policy may name lists beside it.
        merged = work("merged") if title.startswith("`") else rules.with_name("merged")
        commands: list[tuple[Path, list[Argument]]] = [
            (text, ["report", rules]),
            (outcome, ["merge", rules, "-o", merged, "--json"]),
            (text, ["diff", rules, merged, *choice]),
        ]
        costs = [min(run(result, *command) for _ in range(arguments.rounds)) for result, command in commands]
        counts = json.loads(outcome.read_text())
        print_row(
            title,
            f"{counts['rules_before']:,}",
            f"{counts['rules_after']:,}",
            *(f"{cost.seconds:.2f} s" for cost in costs),
            f"{max(cost.megabytes for cost in costs):.0f} MB",
        )


if __name__ == "__main__":
    main()
