"""Seeded User-Agent values: real ones with other version numbers, and those of today's browsers."""

import random
import re

SYSTEMS = [
    b"Windows NT 10.0; Win64; x64",
    b"Windows NT 6.1; WOW64",
    b"Macintosh; Intel Mac OS X 10_15_7",
    b"X11; Linux x86_64",
    b"X11; CrOS x86_64 14541.0.0",
    b"Linux; Android 13; SM-G991B",
    b"Linux; Android 14; Pixel 8",
    b"iPhone; CPU iPhone OS 17_4 like Mac OS X",
]
BROWSERS = [
    b"Mozilla/5.0 (%b) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/###.0.####.## Safari/537.36",
    b"Mozilla/5.0 (%b) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/###.0.0.0 Mobile Safari/537.36",
    b"Mozilla/5.0 (%b) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/###.0.0.0 Safari/537.36 Edg/###.0.####.##",
    b"Mozilla/5.0 (%b) AppleWebKit/605.1.15 (KHTML, like Gecko) Version/##.# Safari/605.1.15",
    b"Mozilla/5.0 (%b; rv:###.0) Gecko/20100101 Firefox/###.0",
]


def agents(real: list[bytes], count: int, seed: int) -> list[bytes]:
    """A third are browsers'. Few are equal, so that a processor cannot learn them by heart."""
    rng = random.Random(seed)

    def digit(_: re.Match[bytes]) -> bytes:
        return b"%d" % rng.randrange(10)

    def agent() -> bytes:
        if rng.random() < 1 / 3:
            return re.sub(rb"#", digit, rng.choice(BROWSERS) % rng.choice(SYSTEMS))
        return re.sub(rb"(?<=\d\.\d\.)\d|(?<=\d\.\d\d\.)\d", digit, rng.choice(real))

    return [agent() for _ in range(count)]
