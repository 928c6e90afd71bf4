#!/usr/bin/env python3
"""Fills fuzz/corpus with seeds: the tests' cases, the examples, and the small captures of the public corpus."""

import hashlib
import json
import os
import re
from collections.abc import Iterator
from pathlib import Path

REPOSITORY = Path(__file__).resolve().parent.parent
CORPUS = Path(os.environ.get("CSMC_CORPUS", REPOSITORY / "../shared/corpus"))
# For each rule format, the files in tests/rules/cases that hold examples of it.
CASES = {
    "csmc": ["language", "faults"],
    "cisco": ["cisco"],
    "iptables": ["iptables"],
    "nftables": ["nftables"],
    "csv": ["sheets"],
    "list": ["lists"],
    "classbench": ["lists"],
}


def seeds() -> Iterator[tuple[str, bytes]]:
    for target, names in CASES.items():
        for name in names:
            cases = (REPOSITORY / f"tests/rules/cases/{name}.txt").read_bytes()
            yield from ((target, file) for file in re.findall(rb"(?ms)^--- file .*?\n(.*?)(?=^---|^===|\Z)", cases))
    yield from (("csmc", path.read_bytes()) for path in REPOSITORY.glob("examples/policies/*.rules"))
    for name in ["merges", "caveats", "nftables"]:
        cases = (REPOSITORY / f"tests/analysis/cases/{name}.txt").read_bytes()
        yield from (("merge", file) for file in re.findall(rb"(?ms)^== .*?\n(.*?)^--$", cases))
    for path in REPOSITORY.glob("tests/grammar/*.jsonl"):
        yield from (("grammar", json.loads(line)["grammar"].encode()) for line in path.read_text().splitlines())
    for path in [*CORPUS.glob("captures/*/*"), *REPOSITORY.glob("examples/*.pcap")]:
        yield "capture", path.read_bytes()[:4096]
    yield from (("table", path.read_bytes()) for path in REPOSITORY.glob("tests/release/*/*.bin"))


if __name__ == "__main__":
    for target, seed in seeds():
        folder = REPOSITORY / "fuzz/corpus" / target
        folder.mkdir(parents=True, exist_ok=True)
        (folder / hashlib.sha1(seed).hexdigest()).write_bytes(seed)
