"""Times csmc against Hyperscan and the regex crate on public lists of User-Agent patterns, and on hostile values."""

import json
import random
import re
import struct
from collections.abc import Iterable
from functools import partial
from pathlib import Path
from statistics import geometric_mean

import common
from agents import agents
from common import Report, csmc, work

LISTS = ["crawlers", "uap_browsers", "nginx_badbots", "uap_devices"]
# Hyperscan refuses this list for its anchors inside groups.
REFUSED = "uap_devices"
# The share of values that some pattern matches.
MIXES = {"few": 0.05, "half": 0.5, "most": 0.95}


def plain(name: str) -> Path:
    return common.corpus(f"rules/http/plain/{name}")


def entries(path: Path) -> list[bytes]:
    return path.read_bytes().removesuffix(b"\n").split(b"\n")


def capture(name: str, header: bytes, values: Iterable[bytes]) -> Path:
    """A request for each value, each in a packet and a connection of its own."""
    path = work(f"{name}.pcap")
    with path.open("wb") as out:
        out.write(struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 262144, 101))
        for number, value in enumerate(values):
            head = b"GET / HTTP/1.1\r\n%b: %b\r\n\r\n" % (header, value)
            ip = struct.pack("!BBHIBBHII", 0x45, 0, 40 + len(head), 0, 64, 6, 0, 0x0A000000 + number, 0xC0000201)
            packet = ip + struct.pack("!HHIIBBHI", 40000, 80, 1, 1, 0x50, 0x18, 8192, 0) + head
            out.write(struct.pack("<4I", 0, number, len(packet), len(packet)) + packet)
    return path


def build(name: str, rules: Iterable[bytes], *options: str) -> tuple[Path, Report]:
    source, table = work(f"{name}.rules"), work(f"{name}.bin")
    source.write_bytes(b"".join(b"rule: %b -> hit\n" % rule for rule in rules))
    return table, common.report(csmc(), "compile", source, "-o", table, "--json", *options)


def one_rule_each(name: str) -> list[bytes]:
    def slash(match: re.Match[bytes]) -> bytes:
        return b"\\/" if match[0] == b"/" else match[0]

    return [b"http.user_agent ~ /%b/" % re.sub(rb"\\.|/", slash, line) for line in entries(plain(f"{name}.patterns"))]


def peer_rate(name: str, values: Path) -> float:
    """The peer's speed. It leaves its verdicts in the work folder."""
    files = plain(f"{name}.patterns"), values, work("peer.verdicts")
    if name == REFUSED:
        manifest = common.REPOSITORY / "benches/peers/regex_set/Cargo.toml"
        options: list[common.Argument] = ["--manifest-path", manifest, "--target-dir", work("regex_set")]
        run = common.report("cargo", "run", "--release", "--quiet", *options, "--", *files)
    else:
        run = common.report(common.peer("hyperscan"), *files)
    work("peer.json").write_text(json.dumps(run))
    return float(run["values_per_second"])


def peer_verdicts() -> list[int]:
    return [int(line) for line in entries(work("peer.verdicts"))]


def write_values(name: str, values: list[bytes]) -> Path:
    path = work(f"{name}.txt")
    path.write_bytes(b"".join(value + b"\n" for value in values))
    return path


def lists(rounds: int) -> None:
    values = plain("user_agents.txt")
    requests = capture("user_agents", b"User-Agent", entries(values))
    common.print_head("List", "Patterns", "csmc, values/s", "Peer", "Ratio", "Compile, s", "Peer", "Table, KB", "Peer")
    ratios = []
    for name in LISTS:
        table, built = build(name, one_rule_each(name))
        expected = [int(line) for line in entries(plain(f"{name}.expected"))]
        common.check(name, common.lines(common.verdicts(table, requests)), expected)
        ours, theirs = common.alternate(rounds, partial(common.rate, table, requests), partial(peer_rate, name, values))
        common.check(f"the peer on {name}", peer_verdicts(), expected)
        peer = json.loads(work("peer.json").read_text())
        if name != REFUSED:
            ratios.append(ours / theirs)
        common.print_row(
            f"`{name}`",
            built["rules"],
            f"{ours:,.0f}",
            f"{theirs:,.0f}" + (" (`RegexSet`)" if name == REFUSED else ""),
            f"{ours / theirs:.1f}x",
            f"{built['seconds']:.2f}",
            f"{peer['build_seconds']:.2f}",
            built["table_bytes"] // 1000,
            peer["table_bytes"] // 1000 if "table_bytes" in peer else "",
        )
    print(f"\nGeometric mean against Hyperscan: {geometric_mean(ratios):.1f}x")


def mixes(rounds: int) -> None:
    """The lists on seeded values, of which few, half or most match."""
    pool, rng = agents(entries(plain("user_agents.txt")), 60_000, seed=1), random.Random(1)
    common.print_head("List", "Values that match", "csmc, values/s", "Hyperscan", "Ratio")
    ratios = []
    for name in (name for name in LISTS if name != REFUSED):
        peer_rate(name, write_values("agents", pool))
        verdicts = dict(zip(pool, peer_verdicts(), strict=True))
        misses, hits = ([value for value in pool if bool(verdicts[value]) == hit] for hit in (False, True))
        table, _ = build(name, one_rule_each(name))
        for mix, share in MIXES.items():
            values = [rng.choice(hits if rng.random() < share else misses) for _ in range(20_000)]
            requests, listed = capture(f"{name}.{mix}", b"User-Agent", values), write_values(f"{name}.{mix}", values)
            common.check(name, common.lines(common.verdicts(table, requests)), [verdicts[value] for value in values])
            turns = partial(common.rate, table, requests), partial(peer_rate, name, listed)
            ours, theirs = common.alternate(rounds, *turns)
            ratios.append(ours / theirs)
            common.print_row(f"`{name}`", mix, f"{ours:,.0f}", f"{theirs:,.0f}", f"{ours / theirs:.1f}x")
    common.print_row("Geometric mean", "", "", "", f"{geometric_mean(ratios):.1f}x")


def hostile(rng: random.Random, name: str, kind: str, length: int) -> bytes:
    """A value made of the list's own words. Without digits most patterns are tried and then fail."""
    words = re.findall(rb"[A-Za-z][A-Za-z ./;-]{2,}", plain(f"{name}.patterns").read_bytes().replace(b"\\b", b"\n"))
    if kind == "near misses":
        words = [word[:-1] for word in words]
    if kind == "long gaps":
        # Each gap is too long for its pattern, but not for the relaxed automaton.
        words = [word + rng.choice([b"/1.2.3 ", b"; ", b"x" * 320]) for word in words]
    return b"".join(rng.choices(words, k=length))[: length - 1] + b"!"


def worst_cases(rounds: int) -> None:
    lengths = [2_000, 12_000, 60_000]
    common.print_head("List", "Worst kind of value", *(f"ns a byte at {length:,}" for length in lengths))
    for name in LISTS:
        costs = {}
        for kind in ["own literals", "near misses", "long gaps"]:
            rng = random.Random(1)
            values = [[hostile(rng, name, kind, length) for _ in range(8)] for length in lengths]
            captures = [capture(f"hostile-{len(own[0])}", b"User-Agent", own) for own in values]
            rates = common.alternate(rounds, *(partial(common.rate, work(f"{name}.bin"), own) for own in captures))
            costs[kind] = [1e9 / rate / length for rate, length in zip(rates, lengths, strict=True)]
        kind, worst = max(costs.items(), key=lambda item: item[1][-1])
        common.print_row(f"`{name}`", kind, *(f"{cost:.0f}" for cost in worst))


def host_names() -> None:
    rng = random.Random(1)

    def host() -> bytes:
        label = "".join(rng.choices("abcdefghijklmnopqrstuvwxyz", k=rng.randint(6, 14)))
        return f"{rng.choice(['', 'www.', 'cdn.'])}{label}.{rng.choice(['com', 'net', 'org'])}".encode()

    hosts = [host() for _ in range(100_000)]
    values = [rng.choice(hosts) if rng.random() < 0.5 else host() for _ in range(100_000)]
    requests = capture("hosts", b"Host", values)
    forms = {
        "one rule with `in`": [b'http.host in { "%b" }' % b'", "'.join(hosts)],
        "a rule with `==` for each": [b'http.host == "%b"' % name for name in hosts],
        "a rule with `contains` for each": [b'http.host contains "%b"' % name for name in hosts],
    }
    known = set(hosts)
    common.print_head("100,000 host names", "Requests/s", "Compile, s", "Table, MB")
    for form, rules in forms.items():
        table, built = build("hosts", rules)
        hits = [bool(rule) for rule in common.verdicts(table, requests)]
        # A random name holds another by chance too seldom to tell `contains` from `==`.
        common.check(form, hits, [value in known for value in values])
        rate = common.rate(table, requests)
        common.print_row(form, f"{rate:,.0f}", f"{built['seconds']:.1f}", f"{built['table_bytes'] / 1e6:.1f}")


def main() -> None:
    rounds = common.parser(__doc__).parse_args().rounds
    lists(rounds)
    mixes(rounds)
    worst_cases(rounds)
    host_names()


if __name__ == "__main__":
    main()
