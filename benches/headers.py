#!/usr/bin/env python3
"""Times csmc against DPDK's rte_acl on the ClassBench sets, and against itself on IPv6 and a long address list."""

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
PARTS = ["peer", "ipv6", "list", "million"]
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

    def rate(self, widest: str) -> float:
        """The best rate on the paths up to `widest`, less those that were far behind in their trial."""
        trials = {path: self.trials[path]["mpps"] for path in PEER_PATHS[: PEER_PATHS.index(widest) + 1]}
        close = [path for path, trial in trials.items() if trial >= 0.7 * max(trials.values())]
        return 1e6 * max(float(self.ask(path)["mpps"]) for path in close)

    def finish(self) -> list[int]:
        """The verdicts."""
        self.process.communicate()
        return [int(line) for line in rule_sets.read_lines(self.output)]


def against_rte_acl(names: list[str], packets: int, rounds: int) -> dict[str, tuple[float, float]]:
    """Prints speeds, then build times and sizes. Returns both programs' best rates on each set."""
    has_avx512 = common.report(csmc(), "bench", common.REPOSITORY / "rules", SAMPLE, "--json")["path"] == "avx512"
    held = ["csmc on AVX2", "`rte_acl` on AVX2", "Ratio"] if has_avx512 else []
    print_head("Set", "csmc, Mpps", "`rte_acl`", "Ratio", *held)
    rates, builds = {}, {}
    for name in names:
        rules = ClassBench(name, packets)
        built, peer = build(rules.rules), Peer(rules)
        ours, forced = partial(rate, built.table, rules.capture), ["portable"]
        contenders = [ours, partial(peer.rate, PEER_PATHS[-1])]
        if has_avx512:
            contenders += [partial(ours, "--path", "avx2"), partial(peer.rate, "avx2")]
            forced.append("avx2")
        rates[name], builds[name] = common.alternate(rounds, *contenders), (built, peer.trials["scalar"])
        expected = peer.finish()
        for options in [[], *(["--path", path] for path in forced)]:
            common.check(name, common.lines(common.verdicts(built.table, rules.capture, *options)), expected)
        print_speeds(f"`{name}`", rates[name])
    print_speeds("Geometric mean", [geometric_mean(column) for column in zip(*rates.values(), strict=True)])
    print_builds(builds)
    return {name: (best[0], best[1]) for name, best in rates.items()}


def print_speeds(title: str, rates: list[float]) -> None:
    pairs = zip(rates[::2], rates[1::2], strict=True)
    print_row(title, *(f"{ours / 1e6:.0f} | {theirs / 1e6:.1f} | {ours / theirs:.1f}x" for ours, theirs in pairs))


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
    if "ipv6" in options.only:
        on_ipv6(options.packets, options.rounds)
    if "list" in options.only:
        on_address_list(options.packets, options.rounds)
    if "million" in options.only:
        on_a_million_rules()


if __name__ == "__main__":
    main()
