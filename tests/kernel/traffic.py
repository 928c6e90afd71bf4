"""Seeded traffic for a rule file: packets at the edges of its rules, and conversations, sound and broken."""

import re
import struct
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from ipaddress import IPv4Address, IPv6Address, ip_address, ip_network
from itertools import pairwise
from random import Random

from oracle import OWN_ADDRESSES
from packets import ACK, FIN, ICMP, PSH, RST, SCTP, SYN, TCP, UDP, URG, Address, Way, transport

WORD = re.compile(r"[\w:./\[\]-]+")
PROTOCOLS = {"tcp": TCP, "udp": UDP, "icmp": ICMP, "icmpv6": ICMP, "ipv6-icmp": ICMP, "sctp": SCTP}
SIDES = {"-s": "src", "saddr": "src", "--src-range": "src", "-d": "dst", "daddr": "dst", "--dst-range": "dst"}
SIDES |= {"--to-destination": "to", "--to-source": "to", "to": "to"}
SIDES |= {word: "sport" for word in ("--sport", "--sports", "sport")}


def is_special(address: Address) -> bool:
    """Whether routing may keep a packet with this address from the hook."""
    is_reserved = address.packed[0] in (0, 127, 255) or address.is_multicast or address.is_link_local
    return is_reserved or str(address) in OWN_ADDRESSES


@dataclass
class Aim:
    """The values that a line names: the ends of its ranges, by the side that they seem to be for."""

    addresses: dict[str, list[Address]] = field(default_factory=dict)
    numbers: dict[str, list[int]] = field(default_factory=dict)
    protocols: list[int] = field(default_factory=list)

    def add(self, line: str) -> "Aim":
        side = "any"
        for word in WORD.findall(line.split("#")[0]):
            side = SIDES.get(word, "any" if word.startswith("-") or word == "dport" else side)
            self.protocols += [PROTOCOLS[word]] if word in PROTOCOLS else []
            if match := re.fullmatch(r"\[(.*)\](?::(\d+))?|([\d.]{7,}):(\d+)", word):
                word = match[1] or match[3]
                self.numbers.setdefault(side, []).append(int(match[2] or match[4] or 0) % 65536)
            try:
                networks = [ip_network(part, strict=False) for part in word.split("-")]
                self.addresses.setdefault(side, []).extend(end for own in networks for end in (own[0], own[-1]))
            except ValueError:
                if re.fullmatch(r"\d+([:-]\d+)?", word):
                    self.numbers.setdefault(side, []).extend(int(own) % 65536 for own in re.split("[:-]", word))
        return self


class Traffic:
    def __init__(self, seed: str, lines: list[str], versions: list[int]) -> None:
        self.random, self.versions = Random(seed), versions
        self.aims = [Aim().add(line) for line in lines] or [Aim()]
        self.whole = Aim().add("\n".join(line.split("#")[0] + " -" for line in lines))

    def chance(self, probability: float) -> bool:
        return self.random.random() < probability

    def address(self, aim: Aim, side: str, version: int, is_exact: bool = False) -> Address:
        everywhere = [address for own in self.whole.addresses.values() for address in own[:400]]
        named = aim.addresses.get(side) or self.chance(0.6) and (aim.addresses.get("any") or everywhere) or []
        kind, bits = (IPv4Address, 32) if version == 4 else (IPv6Address, 128)
        if own := [address for address in named if address.version == version]:
            address = kind((int(self.random.choice(own)) + (0 if is_exact else self.nudge())) % 2**bits)
            if not is_special(address) or self.chance(0.2):
                return address
        return ip_address("198.51.100.0" if version == 4 else "2001:db8:5::") + self.random.randrange(1, 200)

    def nudge(self) -> int:
        return self.random.choice([0, 0, 0, 0, 1, -1])

    def number(self, aim: Aim, side: str, usual: int) -> int:
        named = aim.numbers.get(side) or self.chance(0.15) and self.whole.numbers.get("any")
        return (self.random.choice(named) + self.nudge()) % 65536 if named else usual

    def packets(self, count: int) -> list[bytes]:
        """Several flows are under way at a time."""
        flows: list[list[bytes]] = []
        packets: list[bytes] = []
        while len(packets) < count:
            flows = [flow for flow in flows if flow]
            if len(flows) < 4:
                flows.append(self.flow(self.random.choice(self.aims))[::-1])
            else:
                packets.append(self.random.choice(flows).pop())
        return packets

    def flow(self, aim: Aim) -> list[bytes]:
        random, version = self.random, self.random.choice(self.versions)
        way = Way(
            self.address(aim, "src", version),
            self.address(aim, "dst", version),
            self.number(aim, "sport", random.randrange(1024, 65536)),
            self.number(aim, "any", random.choice([22, 53, 80, 443, 5000])),
            random.choice([64] * 9 + [1, 2, 63, 65, 255, 255]),
            random.choice([0] * 6 + [0x28, 0xB8]),
        )
        back = way.back()
        # An answer comes from where the packet was sent on to, or goes to where it seemed to come from.
        if "to" in aim.addresses and self.chance(0.7):
            target = self.address(aim, "to", version, is_exact=True)
            moved = replace(back, src=target, sport=random.choice(aim.numbers.get("to") or [back.sport]))
            back = moved if self.chance(0.8) else replace(back, dst=target)
        elif self.chance(0.03):
            back = replace(back, dst=ip_address(OWN_ADDRESSES[version == 6]))
        protocol = random.choice(aim.protocols if aim.protocols and self.chance(0.9) else [TCP, TCP, UDP, UDP, ICMP, 0])
        kinds: dict[int, Callable[[Way, Way], list[bytes]]] = {TCP: self.tcp, UDP: self.udp, ICMP: self.icmp}
        packets = kinds.get(protocol, self.other)(way, back)
        packets = packets[:1] if self.chance(0.55) else packets
        return [own for packet in packets for own in self.disturb(packet, way, back)]

    def udp(self, way: Way, back: Way) -> list[bytes]:
        sides = [way, *self.random.choices([way, back], k=self.random.randrange(1, 5))]
        return [side.udp(self.random.choice([0, 4, 72, 73, 300])) for side in sides]

    def icmp(self, way: Way, back: Way) -> list[bytes]:
        pairs = [(8, 0), (8, 0), (13, 14), (17, 18)] if way.src.version == 4 else [(128, 129), (128, 129), (139, 140)]
        any_type = self.random.randrange(20) if way.src.version == 4 else self.random.choice([1, 2, *range(128, 146)])
        query, answer = self.random.choice([*pairs, (any_type, any_type), (any_type, any_type)])
        steps = self.random.choices([(way, query), (back, answer), (back, answer), (back, query), (way, answer)], k=3)
        return [side.icmp(kind, self.chance(0.1), way.sport, b"ping") for side, kind in [(way, query), *steps]]

    def other(self, way: Way, back: Way) -> list[bytes]:
        protocol = self.random.choice([2, 47, 50, 89, 112, 253, SCTP, 136, 58 if way.src.version == 4 else 1])
        # For SCTP this is an INIT.
        chunk = struct.pack("!IIBBHI", 0, 0, 1, 0, 20, 7) + b"\1" * 12
        return [side.ip(protocol, struct.pack("!HH", side.sport, side.dport) + chunk) for side in (way, back, way)]

    def tcp(self, way: Way, back: Way) -> list[bytes]:
        random, sides = self.random, (way, back)
        sent = [random.choice([0, 2**32 - 50, random.getrandbits(32)]) for _ in sides]
        windows = [random.choice([8192, 8192, 65535, 100, 0]) for _ in sides]
        sloppiness = random.choice([0, 0, 0.1, 0.3])
        packets = []

        def send(side: int, flags: int, size: int = 0) -> None:
            seq, ack, options = sent[side], sent[1 - side] if flags & ACK else 0, b""
            if flags & SYN:
                options = random.choice([b"", b"\2\4\5\xb4", b"\3\3\7\4\2", b"\3\3\2", b"\4\2"])
            elif self.chance(0.1):
                options = b"\5\x0a" + struct.pack("!II", ack % 2**32, (ack + random.choice([0, 10, -10])) % 2**32)
            sent[side] += size + bool(flags & (SYN | FIN))
            if self.chance(sloppiness):
                jump = random.choice([1, 2, 99, 101, 8192, 8194, 16000, 66001, 70000, 2**20, 2**31]) * random.choice(
                    [1, -1]
                )
                any_flags = random.choice([SYN, SYN | ACK, ACK, FIN | ACK, RST, RST | ACK, random.getrandbits(8)])
                slips = [(seq + jump, ack, flags), (seq, ack + jump, flags), (0, ack, flags), (seq, 0, flags)]
                seq, ack, flags = random.choice([*slips, (seq, ack, any_flags), (seq, ack, any_flags)])
            copies = random.choice([0, 2]) if self.chance(sloppiness) else 1
            packets.extend([sides[side].tcp(flags, seq, ack, windows[side], options, size)] * copies)

        if self.chance(0.15):
            send(0, random.choice([0, FIN, ACK, SYN | ACK, RST, FIN | ACK, SYN | FIN, FIN | PSH | URG, SYN | URG]))
        for _ in range(random.choice([1, 1, 1, 2])):
            plain, simultaneous = [(0, SYN), (1, SYN | ACK), (0, ACK)], [(0, SYN), (1, SYN), (0, SYN | ACK), (1, ACK)]
            for side, flags in random.choice([*[plain] * 6, simultaneous, plain[:1], plain[:2], []]):
                send(side, flags)
            for _ in range(random.randrange(4)):
                send(random.randrange(2), ACK | PSH, random.choice([0, 1, 60, 200]))
            one = random.randrange(2)
            orderly = [(one, FIN | ACK), (1 - one, ACK), (1 - one, FIN | ACK), (one, ACK)]
            endings = [orderly, orderly[:3], [(one, RST)], [(one, RST | ACK), (1 - one, ACK), (one, ACK)], [(one, ACK)]]
            for side, flags in random.choice(endings):
                send(side, flags)
            sides = sides if self.chance(0.8) else sides[::-1]
        return packets or [way.tcp(SYN, 1, 0)]

    def disturb(self, packet: bytes, way: Way, back: Way) -> list[bytes]:
        """The packet; or it in pieces, cut short, behind another header, or followed by an error about it."""
        random, (protocol, data) = self.random, transport(packet)
        side = way if way.src.packed + way.dst.packed in packet else back
        # A packet to the guest's own address is never forwarded, and csmc cannot know that.
        if self.chance(0.05) and str(back.dst) not in OWN_ADDRESSES:
            kind = random.choice([3, 3, 11, 12, 4] if side.src.version == 4 else [1, 3, 4])
            sender = side.back() if self.chance(0.8) else random.choice([way, back])
            return [packet, sender.icmp(kind, random.randrange(4), data=packet[: random.choice([99] * 5 + [24, 44])])]
        if self.chance(0.05) and len(data) > 8:
            places = range(8, len(data), 8)
            cuts = [0, *sorted(random.sample(places, min(len(places), random.choice([1, 1, 2])))), len(data)]
            spans = list(pairwise(cuts))
            spans += random.choice([[], [], [], spans[:1], [(0, min(16, len(data)))], [(0, 9)]])
            if self.chance(0.4):
                random.shuffle(spans)
            number = random.getrandbits(16)
            return [side.fragment(protocol, number, start, end < len(data), data[start:end]) for start, end in spans]
        if self.chance(0.01):
            return [side.ip(protocol, data[: random.choice([2, 4, 7, 12, 19, len(data) - 1])])]
        if self.chance(0.04) and side.src.version == 6:
            return [side.ip(random.choice([0, 60]), bytes([protocol, 0, 1, 4, 0, 0, 0, 0]) + data)]
        return [packet]
