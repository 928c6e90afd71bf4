#!/usr/bin/env python3
"""Writes an nftables ruleset whose rules name large sets: STEM.nft."""

import argparse
import random
from collections.abc import Iterator
from ipaddress import IPv4Address
from pathlib import Path

ZONES = 20
GROUPS = 50


def address(rng: random.Random) -> IPv4Address:
    return IPv4Address(rng.randrange(1 << 24, 224 << 24))


def named_set(name: str, kind: str, elements: set[str]) -> Iterator[str]:
    yield f"\tset {name} {{\n\t\ttype {kind}\n\t\telements = {{"
    yield from (f"\t\t\t{element}," for element in sorted(elements))
    yield "\t\t}\n\t}"


def rule(rng: random.Random) -> str:
    """One in ten names a large set, three a small group, and the rest a network of their own."""
    large = rng.choice(["ip saddr @blocked", "ip saddr @partners", "ip saddr != @partners", "ip saddr . tcp dport @pairs"])
    network = f"ip saddr 10.{rng.randrange(256)}.{rng.randrange(256)}.0/24"
    [source] = rng.choices([large, f"ip saddr @group{rng.randrange(GROUPS)}", network], [1, 3, 6])
    ports = ", ".join(map(str, sorted(rng.sample(range(1, 2000), rng.choice([1, 1, 2, 5])))))
    service = "" if "dport" in source else f" {rng.choice(['tcp', 'tcp', 'udp'])} dport {{ {ports} }}"
    [verdict] = rng.choices(["accept", "counter accept", "drop"], [6, 2, 2])
    return f"\t\t{source} ip daddr 172.16.{rng.randrange(64)}.{rng.randrange(256)}{service} {verdict}"


def ruleset(rules: int, elements: int, rng: random.Random) -> Iterator[str]:
    yield "flush ruleset\ntable inet filter {"
    for name in ["blocked", "partners"]:
        yield from named_set(name, "ipv4_addr", {str(address(rng)) for _ in range(elements)})
    pairs = {f"{address(rng)} . {rng.choice([22, 80, 443, 5432])}" for _ in range(elements)}
    yield from named_set("pairs", "ipv4_addr . inet_service", pairs)
    for group in range(GROUPS):
        yield from named_set(f"group{group}", "ipv4_addr", {str(address(rng)) for _ in range(rng.randrange(2, 200))})
    for zone in range(ZONES):
        yield f"\tchain zone{zone} {{"
        yield from (rule(rng) for _ in range(rules // ZONES))
        yield "\t}"
    zones = ", ".join(f'"eth{zone}" : jump zone{zone}' for zone in range(ZONES))
    yield "\tchain forward {\n\t\ttype filter hook forward priority filter; policy drop;"
    yield "\t\tct state vmap { established : accept, related : accept, invalid : drop }"
    yield f"\t\tip daddr @blocked drop\n\t\tiifname vmap {{ {zones} }}\n\t}}\n}}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("stem", type=Path)
    parser.add_argument("--rules", type=int, default=10_000)
    parser.add_argument("--elements", type=int, default=100_000, help="in each of the three large sets")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    lines = ruleset(options.rules, options.elements, random.Random(options.seed))
    options.stem.with_suffix(".nft").write_text("\n".join(lines) + "\n")


if __name__ == "__main__":
    main()
