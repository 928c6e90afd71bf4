#!/usr/bin/env python3
"""Times `run --as-host` in turn with a plain replay of the same rules, which tracks connections too."""

import struct
from collections.abc import Iterator
from pathlib import Path
from random import Random

import common
from common import print_head, print_row, work

from replay import ACK, COPIES, PCAP_HEADER, SYN, browsing, capture, run

FIN = 0x01
SERVICES = 1000
PACKETS = 3_000_000
SERVERS, CLIENTS = 0x0A00_0000, 0xAC10_0000
OTHER_TABLES = """*raw
-A PREROUTING -s 192.0.2.0/24 -j DROP
-A PREROUTING -p udp --dport 123 -j CT --notrack
COMMIT
*nat
-A PREROUTING -d 198.51.100.1 -p tcp --dport 443 -j DNAT --to-destination 10.0.0.1:1001
COMMIT
"""


def write_rules(path: Path, others: str) -> None:
    lines = ["*filter", ":FORWARD DROP [0:0]", "-A FORWARD -m conntrack --ctstate RELATED,ESTABLISHED -j ACCEPT"]
    lines += ["-A FORWARD -m conntrack --ctstate INVALID -j DROP"]
    lines += [f"-A FORWARD -d 10.0.{at >> 8}.{at & 255} -p tcp --dport {1000 + at} -j ACCEPT" for at in range(SERVICES)]
    lines += ["-A FORWARD -p tcp -m multiport --dports 80,443 -j ACCEPT", "-A FORWARD -p udp --dport 53 -j ACCEPT"]
    path.write_text("\n".join([*lines, "COMMIT", others]))


def connection(client: int, service: int, exchanges: int) -> Iterator[bytes]:
    """A handshake, so many small exchanges, and an orderly close. With none, only the SYN."""
    ends, sent = [(CLIENTS + client, 40000), (SERVERS + service, 1000 + service)], [0, 0]
    steps = [(0, SYN, 0), (1, SYN | ACK, 0), (0, ACK, 0), *[(0, ACK, 10), (1, ACK, 10)] * exchanges]
    steps += [(0, FIN | ACK, 0), (1, FIN | ACK, 0), (0, ACK, 0)]
    for side, flags, size in steps if exchanges else steps[:1]:
        (src, sport), (dst, dport) = ends[side], ends[1 - side]
        ip = struct.pack("!BBHHHBBHII", 0x45, 0, 40 + size, 0, 0, 64, 6, 0, src, dst)
        tcp = struct.pack("!HHIIBBHHH", sport, dport, sent[side], sent[1 - side], 0x50, flags, 8192, 0, 0)
        sent[side] += size + bool(flags & (SYN | FIN))
        yield struct.pack("<IIII", 0, 0, 54 + size, 54 + size) + bytes(12) + b"\x08\0" + ip + tcp + bytes(size)


def traffic(packets: int, exchanges: int) -> Iterator[bytes]:
    """A thousand connections are under way at a time, and all of them are to services that the rules allow."""
    random, clients = Random(1), iter(range(packets))
    under_way = [iter(list[bytes]())] * 1000
    yield PCAP_HEADER
    for _ in range(packets):
        at = random.randrange(len(under_way))
        while (packet := next(under_way[at], None)) is None:
            under_way[at] = connection(next(clients), random.randrange(SERVICES), exchanges)
        yield packet


def main() -> None:
    rounds = common.parser(__doc__).parse_args().rounds
    plain = work("host-filter.iptables", lambda path: write_rules(path, ""))
    whole = work("host-whole.iptables", lambda path: write_rules(path, OTHER_TABLES))
    talk = capture("host-connections.pcap", traffic(PACKETS, 7))
    options = ["--iif", "eth0", "--oif", "eth1"]
    # A host that drops nothing sees the connections that the capture shows.
    for rules in (plain, whole):
        common.check("--as-host", common.verdicts(rules, talk, "--as-host", *options), common.verdicts(rules, talk))

    print_head("Traffic, with 1,000 rules", "Threads", "Plain", "`--as-host`", "Speed")
    for name, rules, source in [
        ("3 million small packets, in connections of 20", plain, talk),
        ("The same, with `raw` and `nat` tables", whole, talk),
        ("A million SYNs", plain, capture("host-syns.pcap", traffic(1_000_000, 0))),
        ("1 GB of browsing", plain, capture("replay-browsing.pcap", browsing(range(COPIES)))),
    ]:
        for threads in (1, 2):
            contenders = (run(rules, source, *options, *own, threads=threads) for own in ([], ["--as-host"]))
            usual, host = common.alternate(rounds, *contenders)
            print_row(name, threads, f"{1 / usual:.3f} s", f"{1 / host:.3f} s", f"{host / usual:.2f}x")


if __name__ == "__main__":
    main()
