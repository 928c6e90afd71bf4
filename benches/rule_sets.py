"""The rule sets and traces of the header benchmark. Each is seeded, and is made once."""

import bisect
import gzip
import ipaddress
import random
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import classbench_trace as traces
import five_tuples
from common import corpus, work

ADDRESS_LIST = "firehol_level4.netset.gz"


def read_lines(path: Path) -> list[str]:
    return (gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()).decode().splitlines()


def names(size: str) -> list[str]:
    return sorted(path.name.partition(".")[0] for path in corpus("rules/classbench").glob(f"*_{size}.rules*"))


def seeded_names() -> list[str]:
    return [f"{style}_{count}" for count in (300, 1000, 10000) for style in five_tuples.STYLES]


def five_columns(name: str) -> Path:
    """A seeded set, or one of ClassBench's cut to the columns that rte_acl reads."""
    style, _, count = name.partition("_")
    if style in five_tuples.STYLES:
        return work(f"{name}.rules", lambda path: path.write_text("".join(five_tuples.rules(style, int(count), 1))))
    source = next(corpus("rules/classbench").glob(f"{name}.rules*"))
    lines = ("\t".join(line.split("\t")[:5]) + "\n" for line in read_lines(source))
    return work(f"{name}.rules", lambda path: path.write_text("".join(lines)))


class ClassBench:
    """A set, and a trace for it as text and as a capture."""

    def __init__(self, name: str, packets: int) -> None:
        self.name, self.rules = name, five_columns(name)
        self.ranges = partial(traces.read_rules, str(self.rules))
        self.trace = work(
            f"{name}.{packets}.trace",
            lambda path: traces.write_text(path, traces.headers(self.ranges(), packets, seed=1)),
        )
        self.capture = work(f"{name}.{packets}.pcap", partial(traces.write_pcap, trace=self.headers()))

    def headers(self) -> Iterator[traces.Header]:
        with self.trace.open() as lines:
            for line in lines:
                src, dst, sport, dport, proto = map(int, line.split())
                yield src, dst, sport, dport, proto

    def as_ipv6(self) -> tuple[Path, Path]:
        """The rules and the capture, with each address byte filling a 32-bit group. The verdicts stay the same."""
        rules = work(f"{self.name}_ipv6.rules", lambda path: path.write_text("".join(map(ipv6_rule, self.ranges()))))
        trace = ((spread(src), spread(dst), sport, dport, proto) for src, dst, sport, dport, proto in self.headers())
        return rules, work(f"{self.capture.stem}.ipv6.pcap", partial(traces.write_pcap, trace=trace, ipv6=True))


def spread(address: int) -> int:
    first, second, third, fourth = address.to_bytes(4, "big")
    return (first << 96 | second << 64 | third << 32 | fourth) * 0x01010101


def ipv6_rule(ranges: list[traces.Range]) -> str:
    tests = []
    for field, (low, high) in zip(["src", "dst"], ranges[:2], strict=True):
        whole, bits = divmod(32 - (high - low).bit_length(), 8)
        tests.append(f"{field} in {ipaddress.IPv6Network((spread(low), 32 * whole + bits), strict=False)}")
    for field, bounds, anything in zip(["sport", "dport", "proto"], ranges[2:], traces.ANYTHING[2:], strict=True):
        if bounds != anything:
            tests.append(f"{field} in {bounds[0]}-{bounds[1]}")
    return f"rule: {' and '.join(tests)} -> accept\n"


def tenfold(name: str) -> Path:
    """Ten copies of each rule, with each copy's addresses moved by its own random bits."""
    rng = random.Random(1)
    shifts = [(rng.getrandbits(32), rng.getrandbits(32)) for _ in range(10)]

    def moved(prefix: str, shift: int) -> str:
        address, length = prefix.split("/")
        low, high = traces.prefix(address, length)
        return f"{ipaddress.IPv4Address((low ^ shift) & ~(high - low))}/{length}"

    rows = (line[1:].split("\t", 2) for line in read_lines(five_columns(name)))
    lines = (f"@{moved(src, one)}\t{moved(dst, other)}\t{rest}\n" for src, dst, rest in rows for one, other in shifts)
    return work(f"{name}_x10.rules", lambda path: path.write_text("".join(lines)))


class AddressList:
    """A long blocklist, and a trace. As in the other traces, nine sources in ten come from a random entry."""

    def __init__(self, packets: int) -> None:
        self.source = next(corpus("rules").rglob(ADDRESS_LIST)).resolve()
        entries = (line.partition("/") for line in read_lines(self.source) if not line.startswith("#"))
        self.ranges = sorted(traces.prefix(address, length or "32") for address, _, length in entries)
        rng = random.Random(1)
        self.headers: list[traces.Header] = []
        for _ in range(packets):
            src = rng.randint(*rng.choice(self.ranges)) if rng.random() < 0.9 else rng.getrandbits(32)
            self.headers.append((src, rng.getrandbits(32), rng.getrandbits(16), 443, traces.TCP))
        self.capture = work(f"list.{packets}.pcap", partial(traces.write_pcap, trace=self.headers))

    def rule(self, field: str) -> Path:
        rules = work(f"list_{field}.rules")
        rules.write_text(f'set listed = file "{self.source}"\nrule listed: {field} in listed -> drop\n')
        return rules

    def __contains__(self, address: int) -> bool:
        before = bisect.bisect(self.ranges, (address, 1 << 32))
        return before > 0 and address <= self.ranges[before - 1][1]
