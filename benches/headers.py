#!/usr/bin/env python3
"""Times csmc against DPDK's rte_acl on ClassBench and seeded sets, and against itself on IPv6 and an address list."""

import json
import subprocess
import sys
from functools import partial
from pathlib import Path
from statistics import geometric_mean

import chart
import common
import rule_sets
from common import SAMPLE, Build, build, csmc, print_head, print_row, rate, work
from rule_sets import AddressList, ClassBench

SIZES = ["1k", "10k", "100k"]
PARTS = ["peer", "seeded", "ipv6", "list", "million"]
PATHS = ["avx512", "avx2", "portable"]
PEER_PATHS = ["scalar", "sse", "neon", "avx2", "avx512x16", "avx512x32"]


class Peer:
    """rte_acl with a set built, ready to be timed."""

    def __init__(self, rules: ClassBench) -> None:
        self.output = work("peer.verdicts")
        command: list[common.Argument] = [common.peer("rte_acl"), rules.rules, rules.trace, self.output, "-"]
        self.process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
        self.trials = {path: self.ask(path) for path in PEER_PATHS}

    def ask(self, path: str) -> common.Report:
        assert self.process.stdin and self.process.stdout
        print(path, file=self.process.stdin, flush=True)
        answer: common.Report = json.loads(self.process.stdout.readline() or sys.exit("rte_acl has stopped"))
        return answer

    def rate(self) -> float:
        """The best rate on any of its paths, less those that were far behind in their trial."""
        trials = {path: trial["mpps"] for path, trial in self.trials.items()}
        close = [path for path, trial in trials.items() if trial >= 0.7 * max(trials.values())]
        return 1e6 * max(float(self.ask(path)["mpps"]) for path in close)

    def finish(self) -> list[int]:
        """The verdicts."""
        self.process.communicate()
        return [int(line) for line in rule_sets.read_lines(self.output)]


def against_rte_acl(names: list[str], packets: int, rounds: int) -> dict[str, tuple[float, float]]:
    """Prints speeds, then build times and sizes. Returns both programs' best rates on each set."""
    best = common.report(csmc(), "bench", common.REPOSITORY / "rules", SAMPLE, "--json")["path"]
    paths = PATHS[PATHS.index(best) :]
    print_head("Set", "`rte_acl`, Mpps", *(title for path in paths for title in (f"`{path}`", "Ratio")))
    rates, builds = {}, {}
    for name in names:
        rules = ClassBench(name, packets)
        built, peer = build(rules.rules), Peer(rules)
        ours = (partial(rate, built.table, rules.capture, "--path", path) for path in paths)
        rates[name], builds[name] = common.alternate(rounds, peer.rate, *ours), (built, peer.trials["scalar"])
        expected = peer.finish()
        for path in paths:
            common.check(name, common.lines(common.verdicts(built.table, rules.capture, "--path", path)), expected)
        print_speeds(f"`{name}`", *rates[name])
    for title, is_large in [("Geometric mean, up to 10k", False), ("Geometric mean, 100k", True)]:
        if own := [best for name, best in rates.items() if name.endswith("_100k") == is_large]:
            print_speeds(title, *map(geometric_mean, zip(*own, strict=True)))
    print_builds(builds)
    return {name: (best[1], best[0]) for name, best in rates.items()}


def print_speeds(title: str, theirs: float, *ours: float) -> None:
    print_row(title, f"{theirs / 1e6:.1f}", *(f"{own / 1e6:.0f} | {own / theirs:.1f}x" for own in ours))


def print_builds(builds: dict[str, tuple[Build, common.Report]]) -> None:
    titles = "Compile, s", "`rte_acl`", "Ratio", "Peak, MB", "Table, MB", "`rte_acl`", "Share"
    print_head("Set", *titles, "Load, ms", "Worst steps")
    ratios = []
    for name, (ours, theirs) in builds.items():
        seconds, megabytes = theirs["build_seconds"], theirs["table_bytes"] / 1e6
        steps = common.report(csmc(), "inspect", ours.table, "--json")["worst_header_steps"]
        times = f"{ours.seconds:.2f}", f"{seconds:.2f}", f"{seconds / ours.seconds:.1f}x"
        sizes = f"{ours.megabytes:.2f}", f"{megabytes:.1f}", f"{ours.megabytes / megabytes:.1%}"
        print_row(f"`{name}`", *times, f"{ours.peak_megabytes:.0f}", *sizes, f"{ours.load_seconds() * 1e3:.0f}", steps)
        if not name.endswith("_1k"):
            ratios.append(seconds / ours.seconds)
    if ratios:
        print_row("Geometric mean, 10k and 100k", "", "", f"{geometric_mean(ratios):.1f}x", *[""] * 6)


def on_ipv6(packets: int, rounds: int) -> None:
    print_head("Set", "IPv6, Mpps", "IPv4", "Ratio", "IPv6 table, MB")
    ratios = []
    for name in rule_sets.names("10k"):
        original = ClassBench(name, packets)
        rules, capture = original.as_ipv6()
        built = build(rules)
        runs = [(built.table, capture), (build(original.rules).table, original.capture)]
        common.check(rules.name, *(common.lines(common.verdicts(*run)) for run in runs))
        six, four = common.alternate(rounds, *(partial(rate, *run) for run in runs))
        ratios.append(six / four)
        print_row(f"`{name}`", f"{six / 1e6:.0f}", f"{four / 1e6:.0f}", f"{six / four:.2f}", f"{built.megabytes:.1f}")
    print_row("Geometric mean", "", "", f"{geometric_mean(ratios):.2f}", "")


def on_address_list(packets: int, rounds: int) -> None:
    listed, small = AddressList(packets), ClassBench("acl1_1k", packets)
    baseline = partial(rate, build(small.rules).table, small.capture)
    print_head(f"{len(listed.ranges):,} entries", "Mpps", "`acl1_1k`", "Ratio", "Compile, s", "Table, MB")
    for field, sides in [("src", 1), ("addr", 2)]:
        built = build(listed.rule(field))
        hits = (any(address in listed for address in header[:sides]) for header in listed.headers)
        common.check(field, common.verdicts(built.table, listed.capture), ["listed" if hit else "" for hit in hits])
        ours, base = common.alternate(rounds, partial(rate, built.table, listed.capture), baseline)
        speeds = f"{ours / 1e6:.0f}", f"{base / 1e6:.0f}", f"{ours / base:.2f}"
        print_row(f"`{field} in listed`", *speeds, f"{built.seconds:.2f}", f"{built.megabytes:.1f}")


def on_a_million_rules() -> None:
    print_head("Ten times", "Compile, s", "Peak, MB", "Table, MB")
    for name in rule_sets.names("100k"):
        built = build(rule_sets.tenfold(name))
        print_row(f"`{name}`", f"{built.seconds:.0f}", f"{built.peak_megabytes:.0f}", f"{built.megabytes:.0f}")


def main() -> None:
    parser = common.parser(__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS, help="the tables to print")
    parser.add_argument("--sizes", nargs="+", choices=SIZES, default=SIZES, help="rte_acl needs 4 GB for a 100k set")
    parser.add_argument("--packets", type=int, default=1_000_000, help="the length of each trace")
    parser.add_argument("--chart", type=Path, help="draw the speeds in this SVG file")
    options = parser.parse_args()
    if "peer" in options.only:
        names = [name for size in options.sizes for name in rule_sets.names(size)]
        rates = against_rte_acl(names, options.packets, options.rounds)
        if options.chart:
            options.chart.write_text(chart.draw(rates))
    if "seeded" in options.only:
        against_rte_acl(rule_sets.seeded_names(), options.packets, options.rounds)
    if "ipv6" in options.only:
        on_ipv6(options.packets, options.rounds)
    if "list" in options.only:
        on_address_list(options.packets, options.rounds)
    if "million" in options.only:
        on_a_million_rules()


if __name__ == "__main__":
    main()
