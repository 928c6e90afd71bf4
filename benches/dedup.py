#!/usr/bin/env python3
"""Prints what each step of deduplication saves on public rule sets."""

from pathlib import Path

import common
from common import corpus, csmc, print_head, print_row, work
from patterns import LISTS, one_rule_each

HEADER_SETS = [
    ("cisco/stanford_yoza.ios", ["--acl", "100"]),
    ("iptables/tum_2016_v4.iptables.gz", ["--chain", "FORWARD"]),
    ("iptables/shorewall_2014.iptables", ["--chain", "FORWARD"]),
    ("iptables/medium_company.iptables", ["--chain", "FORWARD"]),
    ("classbench/acl1_10k.rules.gz", []),
    ("blocklists/cloud_amazon_v6.txt", []),
]


def measure(rules: Path, *options: str) -> None:
    def compiled(*more: str) -> common.Report:
        return common.report(csmc(), "compile", rules, "-o", work("dedup.bin"), "--json", *options, *more)

    usual, small = compiled(), ["--optimize", "size"]
    keys = ["sub_rules_written", "sub_rules", "distinct_sub_rules", "equivalence_proofs", "patterns_not_compared"]
    pairs = [(usual, compiled("--no-dedup")), (compiled(*small), compiled(*small, "--no-dedup"))]
    savings = (f"{1 - on['table_bytes'] / off['table_bytes']:.1%}" for on, off in pairs)
    print_row(f"`{rules.name.split('.')[0]}`", *(f"{usual[key]:,}" for key in keys), *savings)


def main() -> None:
    common.parser(__doc__).parse_args()
    counts = "As written", "Normalised", "After proofs", "Proofs", "Not compared"
    print_head("Sub-rules of", *counts, "Table, saved", "For size")
    for name, options in HEADER_SETS:
        measure(corpus(f"rules/{name}"), *options)
    for name in LISTS:
        rules = work(f"{name}.rules")
        rules.write_bytes(b"".join(b"rule: %b -> hit\n" % rule for rule in one_rule_each(name)))
        measure(rules)


if __name__ == "__main__":
    main()
