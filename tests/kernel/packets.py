"""Builds IP packets and captures, sharing no code with csmc."""

import struct
from collections.abc import Iterable
from dataclasses import dataclass, replace
from ipaddress import IPv4Address, IPv6Address

Address = IPv4Address | IPv6Address
ICMP, TCP, UDP, ICMP6, SCTP = 1, 6, 17, 58, 132
FIN, SYN, RST, PSH, ACK, URG = 1, 2, 4, 8, 16, 32


def checksum(data: bytes) -> bytes:
    total = int.from_bytes(data + b"\0" * (len(data) % 2), "big") % 0xFFFF
    return (0xFFFF - (total or 0xFFFF)).to_bytes(2, "big")


@dataclass(frozen=True)
class Way:
    """One direction of a flow."""

    src: Address
    dst: Address
    sport: int
    dport: int
    ttl: int = 64
    tos: int = 0

    def back(self) -> "Way":
        return replace(self, src=self.dst, dst=self.src, sport=self.dport, dport=self.sport)

    def ip(self, protocol: int, data: bytes, number: int = 0, fragment: int = 0) -> bytes:
        addresses = self.src.packed + self.dst.packed
        if self.src.version == 6:
            return struct.pack("!IHBB", 6 << 28 | self.tos << 20, len(data), protocol, self.ttl) + addresses + data
        head = struct.pack("!BBHHHBB", 0x45, self.tos, 20 + len(data), number, fragment, self.ttl, protocol)
        return head + checksum(head + addresses) + addresses + data

    def summed(self, protocol: int, data: bytes, at: int) -> bytes:
        pseudo = (
            b"" if protocol == ICMP else self.src.packed + self.dst.packed + struct.pack("!HH", protocol, len(data))
        )
        return data[:at] + checksum(pseudo + data) + data[at + 2 :]

    def tcp(self, flags: int, seq: int, ack: int, window: int = 8192, options: bytes = b"", size: int = 0) -> bytes:
        options += b"\1" * (-len(options) % 4)
        numbers = struct.pack("!HHII", self.sport, self.dport, seq % 2**32, ack % 2**32)
        head = numbers + struct.pack("!BBHI", (20 + len(options)) << 2, flags, window, 0)
        return self.ip(TCP, self.summed(TCP, head + options + b"x" * size, 16))

    def udp(self, size: int = 4) -> bytes:
        return self.ip(
            UDP, self.summed(UDP, struct.pack("!HHHH", self.sport, self.dport, 8 + size, 0) + b"x" * size, 6)
        )

    def icmp(self, kind: int, code: int = 0, identifier: int = 0, data: bytes = b"") -> bytes:
        protocol = ICMP if self.src.version == 4 else ICMP6
        return self.ip(protocol, self.summed(protocol, struct.pack("!BBHHH", kind, code, 0, identifier, 0) + data, 2))

    def fragment(self, protocol: int, number: int, offset: int, more: bool, data: bytes) -> bytes:
        if self.src.version == 4:
            return self.ip(protocol, data, number, more << 13 | offset // 8)
        return self.ip(44, struct.pack("!BBHI", protocol, 0, offset | more, number) + data)


def transport(packet: bytes) -> tuple[int, bytes]:
    """The protocol and the data of a packet that `Way.ip` made."""
    return (packet[9], packet[20:]) if packet[0] >> 4 == 4 else (packet[6], packet[40:])


def addresses(packet: bytes) -> tuple[Address, Address]:
    if packet[0] >> 4 == 4:
        return IPv4Address(packet[12:16]), IPv4Address(packet[16:20])
    return IPv6Address(packet[8:24]), IPv6Address(packet[24:40])


def pcap(packets: Iterable[bytes]) -> bytes:
    """A capture of raw IP, in which no time passes."""
    records = (struct.pack("<IIII", 1, 0, len(packet), len(packet)) + packet for packet in packets)
    return struct.pack("<IHHIIII", 0xA1B2C3D4, 2, 4, 0, 0, 262144, 101) + b"".join(records)


def has_whole_header(packet: bytes) -> bool:
    """Whether it is no fragment, and its transport header is not cut short."""
    protocol, data = transport(packet)
    is_fragment = protocol == 44 if packet[0] >> 4 == 6 else packet[6:8] != bytes(2)
    return not is_fragment and len(data) >= {TCP: 20, SCTP: 12}.get(protocol, 8)
