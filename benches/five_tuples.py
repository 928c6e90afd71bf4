"""Seeded lists of five-tuple rules in ClassBench's syntax, which owe nothing to its seed files."""

import ipaddress
import random
from collections.abc import Iterator

# The chances that a rule leaves open its source, its destination and its destination port.
STYLES = {"edge": (0.5, 0.05, 0.1), "core": (0.05, 0.05, 0.3), "open": (0.35, 0.35, 0.2)}
SERVICES = [20, 21, 22, 23, 25, 53, 67, 80, 88, 110, 123, 135, 139, 161, 389, 443, 445, 993, 1433, 3306, 3389, 8080]
ANY_PORT = (0, 65535)


def rules(style: str, count: int, seed: int) -> Iterator[str]:
    """Addresses cluster in a few sites and their subnets, as an organisation's do."""
    rng, (any_source, any_destination, any_port) = random.Random(seed), STYLES[style]
    sites = [rng.getrandbits(16) << 16 for _ in range(4 + count // 200)]
    subnets = [rng.choice(sites) | rng.getrandbits(8) << 8 for _ in range(count // 4)]

    def network(is_open: bool) -> ipaddress.IPv4Network:
        length = 0 if is_open else rng.choices([16, 20, 22, 24, 26, 28, 30, 32], [1, 1, 2, 25, 4, 6, 3, 58])[0]
        return ipaddress.IPv4Network((rng.choice(subnets) | rng.getrandbits(8), length), strict=False)

    def ports() -> tuple[int, int]:
        low = rng.choice(SERVICES) if rng.random() < 0.7 else rng.randrange(1024, 60000)
        return rng.choices([(low, low), (low, low + rng.randrange(1, 200)), (1024, 65535)], [85, 10, 5])[0]

    for _ in range(count):
        from_any = rng.random() < any_source
        source, destination = network(from_any), network(not from_any and rng.random() < any_destination)
        protocol = rng.choices([6, 17, 0], [65, 25, 10])[0]
        sport = ports() if protocol and rng.random() < 0.1 else ANY_PORT
        dport = ports() if protocol and rng.random() >= any_port else ANY_PORT
        mask = 0xFF if protocol else 0
        yield f"@{source}\t{destination}\t{sport[0]} : {sport[1]}\t{dport[0]} : {dport[1]}\t0x{protocol:02X}/0x{mask:02X}\n"
