#!/usr/bin/env python3
"""Times whole runs against tcpdump, tshark and cat, on one thread and two, and measures their memory."""

import gzip
import os
import struct
import subprocess
import time
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

import classbench_trace
import common
from common import Argument, print_head, print_row, work

PCAP_HEADER = struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 262144, 1)
BROWSING = ["captures/mixed/browsing-many-protocols.pcap", "captures/mixed/browsing-pipelined.pcap"]
# Of the two browsing captures together: 1.03 GB.
COPIES = 200
SYN, ACK = 0x02, 0x10

HTTP_RULES = r"""
rule images:  http.uri ~ /\.(gif|png)$/ -> mark
rule ads:     http.host contains "doubleclick" -> drop
rule scanner: http.user_agent ~ /sqlmap|nikto|masscan/ -> drop
"""
HTTP_FILTER = r"""tcp and (http.request.uri matches r"(?-i)\.(gif|png)$" or http.host contains "doubleclick"
    or http.user_agent matches r"(?-i)sqlmap|nikto|masscan")"""


def small_packets(path: Path, rules: Path) -> None:
    """A million headers, five times over."""
    headers = classbench_trace.headers(classbench_trace.read_rules(str(rules)), 1_000_000, seed=1)
    classbench_trace.write_pcap(path, headers)
    data = path.read_bytes()
    path.write_bytes(data + data[len(PCAP_HEADER) :] * 4)


def browsing(copies: Iterable[int]) -> Iterator[bytes]:
    """The browsing captures again and again, a minute apart, each time between other addresses."""
    data, starts = bytearray(), []
    for capture in BROWSING:
        records, at = common.corpus(capture).read_bytes(), len(PCAP_HEADER)
        while at + 16 <= len(records) and (end := at + 16 + struct.unpack_from("<I", records, at + 8)[0]) <= len(
            records
        ):
            starts.append(len(data))
            data += records[at:end]
            at = end
    yield PCAP_HEADER
    for copy in copies:
        own = data.copy()
        for position, start in enumerate(starts):
            struct.pack_into("<II", own, start, copy * 60 + position // 200, position % 200)
            ip = start + 16 + (18 if own[start + 28 : start + 30] == b"\x81\0" else 14)
            if own[ip - 2 : ip] == b"\x08\0":
                own[ip + 13] ^= copy
                own[ip + 17] ^= copy
        yield bytes(own)


def segment(client: int, sequence: int, flags: int, data: bytes = b"") -> bytes:
    ip = struct.pack("!BBHHHBBHII", 0x45, 0, 40 + len(data), 0, 0, 64, 6, 0, client, 1)
    tcp = struct.pack("!HHIIBBHHH", 40000, 80, sequence, 0, 0x50, flags, 8192, 0, 0)
    return struct.pack("<IIII", 0, 0, 54 + len(data), 54 + len(data)) + bytes(12) + b"\x08\0" + ip + tcp + data


def half_open() -> Iterator[bytes]:
    yield PCAP_HEADER
    yield from (segment(2 + client, 0, SYN) for client in range(1_000_000))


def dribbled(head_size: int) -> Iterator[bytes]:
    """A million packets of one byte each, in heads of the given size."""
    yield PCAP_HEADER
    head = b"GET / HTTP/1.1\r\nCookie: ".ljust(head_size - 4, b"x") + b"\r\n\r\n"
    yield from (segment(2, at, ACK, bytes([head[at % head_size]])) for at in range(1_000_000))


def capture(name: str, parts: Iterable[bytes]) -> Path:
    def write(path: Path) -> None:
        with path.open("wb") as file:
            file.writelines(parts)

    return work(name, write)


def rotated(name: str, files: int, copies: int, pack: Callable[[bytes], bytes]) -> Path:
    def write(folder: Path) -> None:
        folder.mkdir(exist_ok=True)
        for file in range(files):
            (folder / f"{file}.pcap").write_bytes(pack(b"".join(browsing(range(file * copies, (file + 1) * copies)))))

    return work(name, write)


def zstd(data: bytes) -> bytes:
    return subprocess.run(["zstd", "-c"], input=data, capture_output=True, check=True).stdout


def speed(*command: Argument) -> Callable[[], float]:
    """Runs a second, by the clock on the wall."""

    def once() -> float:
        start = time.perf_counter()
        subprocess.run(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, check=True)
        return 1 / (time.perf_counter() - start)

    return once


def run(table: Path, source: Path, *options: Argument, threads: int = 1) -> Callable[[], float]:
    return speed(common.csmc(), "run", table, source, "--threads", str(threads), *options)


def peak(table: Path, source: Path) -> str:
    """The most resident memory of a run on two threads. A child of this script would start out with its memory."""
    command: list[Argument] = ["time", "-f", "%M", common.csmc(), "run", table, source, "--threads", "2"]
    kibibytes = subprocess.run(command, capture_output=True, text=True, check=True).stderr.split()[-1]
    return f"{int(kibibytes) * 1024 / 1e6:.0f} MB"


def compare(name: str, peer: str, ours: float, theirs: float) -> None:
    print_row(name, peer, f"{1 / ours:.3f} s", f"{1 / theirs:.3f} s", f"{ours / theirs:.2f}x")


def against_tshark(table: Path, source: Path) -> float:
    """Runs tshark once, since it takes minutes, and checks that it picks the same packets."""
    start = time.perf_counter()
    reorder = "tcp.reassemble_out_of_order:TRUE"
    picked = common.output("tshark", "-nr", source, "-o", reorder, "-Y", HTTP_FILTER, "-Tfields", "-eframe.number")
    rate = 1 / (time.perf_counter() - start)
    rows = (row.split(",") for row in common.output(common.csmc(), "run", table, source, "--verdicts", "-").split()[1:])
    common.check("tshark", list(dict.fromkeys(row[0] for row in rows if row[2])), picked.split())
    return rate


def main() -> None:
    parser = common.parser(__doc__)
    parser.add_argument("--no-tshark", action="store_true", help="leave out the slowest peer")
    arguments = parser.parse_args()
    rounds = arguments.rounds
    rules = common.corpus("rules/classbench/acl1_10k.rules.gz")
    headers, http = work("replay-acl1_10k.bin"), work("replay-http.bin")
    work("replay-http.rules").write_text(HTTP_RULES)
    common.output(common.csmc(), "compile", rules, "-o", headers)
    common.output(common.csmc(), "compile", work("replay-http.rules"), "-o", http)
    small = work("replay-small.pcap", lambda path: small_packets(path, rules))
    web = capture("replay-browsing.pcap", browsing(range(COPIES)))

    print_head("One thread", "Peer", "csmc", "Peer's time", "Speed")
    tcpdump = speed("tcpdump", "-r", small, "-w", os.devnull, "host 192.0.2.1")
    plain, theirs, rows, alone = common.alternate(
        rounds,
        run(headers, small),
        tcpdump,
        run(headers, small, "--verdicts", os.devnull),
        lambda: common.rate(headers, small),
    )
    compare("10k rules, 5 million small packets", "tcpdump", plain, theirs)
    ours, theirs = common.alternate(rounds, run(http, web), speed("cat", web))
    compare("HTTP rules, 1 GB of browsing", "cat", ours, theirs)
    if not arguments.no_tshark:
        compare("HTTP rules, 1 GB of browsing", "tshark", ours, against_tshark(http, web))

    print_head("Each small packet", "Time")
    print_row("The whole run", f"{200 / plain:.1f} ns")
    print_row("Classification alone", f"{1e9 / alone:.1f} ns")
    print_row("What `--verdicts` adds", f"{200 / rows - 200 / plain:.1f} ns")

    packed = rotated("replay-gzip", 10, COPIES // 10, lambda data: gzip.compress(data, 6))
    print_head("Capture", "One thread", "Two threads", "Gain")
    for name, table, source in [
        ("5 million small packets", headers, small),
        ("1 GB of browsing", http, web),
        ("The same in ten gzip files", http, packed),
        ("The same in ten zstd files", http, rotated("replay-zstd", 10, COPIES // 10, zstd)),
        ("One of the gzip files", http, packed / "0.pcap"),
    ]:
        one, two = common.alternate(rounds, run(table, source), run(table, source, threads=2))
        print_row(name, f"{1 / one:.3f} s", f"{1 / two:.3f} s", f"{two / one:.2f}x")

    print_head("Capture", "Peak memory")
    print_row("A million half-open connections", peak(http, capture("replay-half-open.pcap", half_open())))
    print_row("100 MB of browsing", peak(http, capture("replay-short.pcap", browsing(range(COPIES // 10)))))
    print_row("1 GB of browsing", peak(http, web))
    for files in (20, 200):
        print_row(f"{files} zstd files of 5 MB", peak(http, rotated(f"replay-{files}-files", files, 1, zstd)))

    print_head("Heads sent a byte at a time", "Each byte")
    sizes = (2_500, 25_000, 250_000)
    sources = [capture(f"replay-dribbled-{size}.pcap", dribbled(size)) for size in sizes]
    for size, rate in zip(sizes, common.alternate(rounds, *(run(http, source) for source in sources)), strict=True):
        print_row(f"{size:,} bytes", f"{1000 / rate:.0f} ns")


if __name__ == "__main__":
    main()
