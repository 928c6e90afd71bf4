#!/usr/bin/env python3
"""Times csmc on policies that name groups, zones and chains, which `workloads/` generates."""

import csv
import subprocess
import sys
from functools import partial
from pathlib import Path

import common
from common import build, csmc, print_head, print_row, rate, work
from rule_sets import ClassBench

SMALL_GROUPS = ["--least", "2", "--most", "20", "--ports", "5"]
POLICIES = {
    "500": ["500"],
    "5,000": ["5000"],
    "5,000, small groups": ["5000", *SMALL_GROUPS],
    "50,000, small groups": ["50000", *SMALL_GROUPS],
}
VARIANTS = {"half IPv6": ["--v6", "0.5"], "a fifth negated": ["--negate", "0.2"]}
TRAFFIC = ["hit", "miss", "edge"]
PARTS = ["enterprise", "variants", "shapes"]


def generate(script: str, before: list[str], after: list[str], seed: int) -> Path:
    """The stem of a workload's files, which are made once. They may name lists beside them, so each has a folder."""

    def make(folder: Path) -> None:
        folder.mkdir(exist_ok=True)
        command = [sys.executable, str(Path(__file__).resolve().parent / f"workloads/{script}.py")]
        subprocess.run([*command, *before, "policy", *after, "--seed", str(seed)], cwd=folder, check=True)

    return work("_".join([script, *before, *after, str(seed)]), make) / "policy"


def column(name: str, table: Path, capture: Path, *options: str) -> list[str]:
    rows = csv.DictReader(common.output(csmc(), "run", table, capture, "--verdicts", "-", *options).splitlines())
    return [row[name] for row in rows]


def checked_table(rules: Path) -> common.Build:
    """Compiles a policy, and holds its actions on the edge packets equal to those that the generator worked out."""
    built = build(rules, rules.with_suffix(f"{rules.suffix}.bin"))
    expected, edges = rules.with_suffix(".expect").read_text().split(), rules.with_suffix(".edge.pcap")
    for options in [[], ["--path", "portable"]]:
        common.check(str(rules), column("action", built.table, edges, *options)[: len(expected)], expected)
    return built


def peer_run(peer: Path, stem: Path, capture: Path) -> common.Report:
    return common.report(peer, stem.with_suffix(".rules"), capture, work("peer.verdicts"))


def peer_rate(peer: Path, stem: Path, capture: Path) -> float:
    return 1e6 * float(peer_run(peer, stem, capture)["mpps"])


def on_enterprise(peer: Path | None, seed: int, rounds: int) -> None:
    print_head("Rules", "Traffic", "Native, Mpps", "ASA", *(["Peer", "Ratio"] if peer else []))
    sizes = []
    for title, arguments in POLICIES.items():
        stem = generate("enterprise", [], arguments, seed)
        native, asa = (checked_table(stem.with_suffix(suffix)) for suffix in [".rules", ".asa"])
        for kind in TRAFFIC:
            capture = stem.with_suffix(f".{kind}.pcap")
            common.check(f"{title}, ASA", *(column("action", built.table, capture) for built in [asa, native]))
            contenders = [partial(rate, built.table, capture) for built in [native, asa]]
            rates = common.alternate(rounds, *contenders, *([partial(peer_rate, peer, stem, capture)] if peer else []))
            if peer:
                theirs = work("peer.verdicts").read_text().splitlines()
                common.check(title, common.verdicts(native.table, capture), theirs)
            ratio = [f"{min(rates[:2]) / rates[2]:.2f}"] if peer else []
            print_row(title, kind, *(f"{each / 1e6:.0f}" for each in rates), *ratio)
        theirs = [f"{peer_run(peer, stem, capture)['table_bytes'] / 1e6:.1f}"] if peer else []
        costs = [
            (f"{built.seconds:.2f}", f"{built.peak_megabytes:.0f}", f"{built.megabytes:.1f}") for built in [native, asa]
        ]
        sizes.append([title, *(", ".join(both) for both in zip(*costs, strict=True)), *theirs])
    print_head("Rules, native and ASA", "Compile, s", "Peak, MB", "Table, MB", *(["Peer"] if peer else []))
    for row in sizes:
        print_row(*row)


def on_variants(seed: int, rounds: int) -> None:
    print_head("Share of the IPv4 rate", *TRAFFIC, "Table, MB")
    for title, arguments in list(POLICIES.items())[:3]:
        for variant, options in VARIANTS.items():
            stems = [generate("enterprise", [], arguments + own, seed) for own in [options, []]]
            builds = [checked_table(stem.with_suffix(".rules")) for stem in stems]
            shares = []
            for kind in TRAFFIC:
                runs = zip(builds, stems, strict=True)
                contenders = (partial(rate, built.table, stem.with_suffix(f".{kind}.pcap")) for built, stem in runs)
                ours, plain = common.alternate(rounds, *contenders)
                shares.append(f"{ours / plain:.2f}")
            print_row(f"{title}, {variant}", *shares, f"{builds[0].megabytes:.1f}")


def on_shapes(seed: int, rounds: int) -> None:
    acl = ClassBench("acl1_10k", 1_000_000)
    baseline = partial(rate, build(acl.rules).table, acl.capture)
    print_head("Policy", "Mpps", "`acl1_10k`", "Share", "Compile, s", "Table, MB")

    def measure(title: str, rules: Path, capture: Path, options: list[str], reading: list[str]) -> None:
        built = build(rules, rules.with_suffix(".bin"), *reading)
        small = build(rules, rules.with_suffix(".small.bin"), *reading, "--optimize", "size")
        common.check(title, *(common.verdicts(own.table, capture, *options) for own in [built, small]))
        ours, base = common.alternate(rounds, partial(rate, built.table, capture, *options), baseline)
        speeds = f"{ours / 1e6:.0f}", f"{base / 1e6:.0f}", f"{ours / base:.2f}"
        print_row(title, *speeds, f"{built.seconds:.2f}", f"{built.megabytes:.1f}")

    pods = ["--iif", f"cali{300:011x}", "--oif", f"cali{800:011x}"]
    for title, arguments, options in [
        ("1,100 pods", [], pods),
        ("The same, interfaces unknown", [], []),
        ("The same, by address", ["--by-address"], []),
    ]:
        stem = generate("kubernetes", [], ["1100", *arguments], seed)
        measure(title, stem.with_suffix(".iptables"), stem.with_suffix(".pcap"), options, ["--chain", "FORWARD"])
    for shape, options in [("zones", ["--iif", "z0", "--oif", "z1"]), ("geo", [])]:
        stem = generate("shapes", [shape], ["2000"], seed)
        for kind in TRAFFIC[:2]:
            measure(
                f"2,000 `{shape}`, {kind}", stem.with_suffix(".rules"), stem.with_suffix(f".{kind}.pcap"), options, []
            )


def main() -> None:
    parser = common.parser(__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS, help="the tables to print")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument(
        "--peer",
        type=Path,
        help="a program to take turns with: `PEER RULES CAPTURE VERDICTS` writes a rule's name for each packet,"
        " and prints `mpps` and `table_bytes` as JSON",
    )
    options = parser.parse_args()
    if "enterprise" in options.only:
        on_enterprise(options.peer, options.seed, options.rounds)
    if "variants" in options.only:
        on_variants(options.seed, options.rounds)
    if "shapes" in options.only:
        on_shapes(options.seed, options.rounds)


if __name__ == "__main__":
    main()
