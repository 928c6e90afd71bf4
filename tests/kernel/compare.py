#!/usr/bin/env python3
"""Compare `csmc run --as-host` with Linux, and have Linux decide the same packets by each merge and conversion."""

import argparse
import re
import sys
import tempfile
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from pathlib import Path

import oracle
from cases import Case, file_cases, foreign_cases, random_cases
from oracle import Job, Result
from packets import addresses, has_whole_header
from program import Csmc, Refusal, Row

from traffic import is_special

HERE = Path(__file__).resolve().parent
SAMPLES = HERE.parent / "analysis/samples"
LEAST_EQUAL = 0.95
FAULTS_SHOWN = 5
# What these do depends on the guest's clock or on chance, so two runs of one file may differ.
UNSTEADY = re.compile(r"limit|recent|statistic|numgen|meter|timeout|random")
OTHER_TABLE = re.compile(r"^\*(raw|mangle|nat|security)$.*?^COMMIT$", re.MULTILINE | re.DOTALL)
# The actions that agree with each verdict of Linux. csmc does not follow a family that the hook has no rules for.
AGREEING = {
    "accept": ("accept", "no-match"),
    "drop": ("drop", "reject"),
    "unseen": ("drop", "reject", "held", "no-match"),
}


@dataclass(frozen=True)
class Rewriting:
    """What a command made of the rules of `old`, which csmc gives `rows`."""

    name: str
    command: str
    old: Job
    new: Job
    rows: list[Row]


class Comparison:
    def __init__(self, csmc: Csmc, cache: Path) -> None:
        self.csmc, self.cache = csmc, cache
        self.pool = ThreadPoolExecutor(2)
        self.faults: list[str] = []

    def ask_linux(self, jobs: list[Job]) -> list[Result]:
        """Two guests share the jobs. Neighbours are often alike in size, so they go to different guests."""
        even, odd = self.pool.map(lambda half: oracle.run(jobs[half::2], self.cache), (0, 1))
        return [(odd if at % 2 else even)[at // 2] for at in range(len(jobs))]

    def judge(self, case: Case, rows: list[Row], result: Result) -> Counter[str]:
        counts: Counter[str] = Counter()
        for row, packet, verdict, state in zip(rows, case.job.packets, result.verdicts, result.states, strict=True):
            # csmc does not route, and takes every packet to the hook.
            if verdict == "unseen" and any(map(is_special, addresses(packet))):
                counts["not routed"] += 1
                continue
            is_equal = row.action in AGREEING[verdict]
            is_wrong = not is_equal and not row.is_uncertain
            counts.update({"compared": 1, "equal": is_equal, "uncertain": row.is_uncertain, "wrong": is_wrong})
            if is_wrong and counts["wrong"] <= FAULTS_SHOWN:
                self.faults.append(f"{case.name}: Linux gives {verdict} ({state}), and csmc {row.text}")
        print(f"{case.name}: {counts['equal']} of {counts['compared']} equal, {counts['uncertain']} uncertain")
        return counts

    def replays(self, cases: list[Case]) -> list[tuple[Case, list[Row], Result]]:
        """Returns the cases that Linux loads, with both sides' verdicts."""
        loaded = []
        for case, result in zip(cases, self.ask_linux([case.job for case in cases]), strict=True):
            if result.refused is None:
                loaded.append((case, result))
            elif case.must_load:
                self.faults.append(f"{case.name}: Linux refuses it: {result.refused}")
            else:
                print(f"{case.name}: left out, since Linux refuses it: {result.refused[:150]}")
        rows = self.pool.map(self.csmc.as_host, (case for case, _ in loaded))
        replays = [(case, own, result) for (case, result), own in zip(loaded, rows, strict=True)]
        totals = sum((self.judge(*replay) for replay in replays), Counter[str]())
        print(
            f"== Linux loads {len(loaded)} of {len(cases)} cases. Of {totals['compared']} verdicts, {totals['equal']} "
            f"are equal, {totals['uncertain']} uncertain, and {totals['wrong']} certain and wrong. "
            f"{totals['not routed']} more packets were not routed to the hook."
        )
        if totals["equal"] < LEAST_EQUAL * totals["compared"] or len(loaded) <= len(cases) / 2:
            self.faults.append("too few verdicts are equal, or too few cases load")
        return replays

    def rewritings(self, case: Case, rows: list[Row]) -> list[Rewriting]:
        job, csmc = case.job, self.csmc
        merged = csmc.rewritten(case, "merge")
        found = [Rewriting(case.name, "merge", job, replace(job, rules=merged), rows)] if merged != job.rules else []
        # Only the filter is converted: all chains of iptables together, or the one hook of an nftables file.
        is_nftables = job.loader.startswith("nft")
        if is_nftables and set(re.findall(r'hook"?:? +"?(\w+)', job.rules)) != {job.hook}:
            return found
        try:
            converted = csmc.converted(case, *(["--select", job.hook] if is_nftables else []))
        except Refusal as refusal:
            print(str(refusal)[:200])
            return found
        old = replace(job, rules=OTHER_TABLE.sub("", job.rules))
        rows = rows if old == job else csmc.as_host(Case(f"{case.name}-filter", old))
        return [*found, Rewriting(case.name, "convert", old, replace(job, rules=converted, loader="nft"), rows)]

    def rewritten_files(self, replays: list[tuple[Case, list[Row], Result]]) -> None:
        known = {case.job: result for case, _, result in replays}
        made = self.pool.map(lambda own: self.rewritings(*own[:2]), (own for own in replays if own[0].is_rewritten))
        rewritings = [own for some in made for own in some]
        jobs = [job for own in rewritings for job in (own.old, own.new) if job not in known]
        known |= zip(jobs, self.ask_linux(jobs), strict=True)
        totals: Counter[str] = Counter()
        for own in rewritings:
            old, new = known[own.old], known[own.new]
            if new.refused is not None:
                self.faults.append(f"{own.name}: Linux refuses what {own.command} wrote: {new.refused}")
                continue
            is_steady, changes = not UNSTEADY.search(own.old.rules), []
            for row, packet, was, now in zip(own.rows, own.old.packets, old.verdicts, new.verdicts, strict=True):
                # iptables and nftables differ on a header that is cut short, and on a later fragment.
                if not row.is_uncertain or is_steady and (own.command == "merge" or has_whole_header(packet)):
                    totals[f"{own.command} packets"] += 1
                    changes += [f"{own.name}: {own.command} turns {was} into {now}: {row.text}"] * (was != now)
            totals[own.command] += 1
            self.faults += changes[:FAULTS_SHOWN]
        for command in ("merge", "convert"):
            print(f"== {command}: {totals[command]} results are compared, on {totals[f'{command} packets']} packets.")
            if totals[command] < len(replays) // 10:
                self.faults.append(f"{command} has rewritten too few files")

    def foreign_files(self, cases: list[Case]) -> None:
        """Linux cannot load these, so its verdicts by the conversion are held against csmc's by the original."""

        def convert(case: Case) -> list[tuple[Case, list[Row]]]:
            try:
                choice = self.csmc.choice(case)
                job = replace(case.job, rules=self.csmc.converted(case, *choice), loader="nft")
            except Refusal as refusal:
                print(str(refusal)[:200])
                return []
            return [(replace(case, job=job), self.csmc.rows(case, *choice))]

        converted, totals = [own for some in self.pool.map(convert, cases) for own in some], Counter[str]()
        for (case, rows), result in zip(converted, self.ask_linux([case.job for case, _ in converted]), strict=True):
            if result.refused is None:
                totals += self.judge(case, rows, result)
            else:
                self.faults.append(f"{case.name}: Linux refuses what convert wrote: {result.refused}")
        print(f"== convert: {len(converted)} files of other formats are compared, on {totals['compared']} packets.")
        if len(converted) < len(cases) // 2:
            self.faults.append("convert has rewritten too few files of other formats")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("csmc", type=Path)
    parser.add_argument("cache", type=Path, help="a folder to keep the kernel in")
    parser.add_argument("--corpus", type=Path, help="also take the files of this folder of public rule sets")
    parser.add_argument("--seeds", type=int, nargs=2, default=[0, 24], metavar=("FIRST", "COUNT"))
    parser.add_argument("--only", default="", metavar="TEXT", help="take the cases whose names hold this")
    parser.add_argument("--keep", type=Path, metavar="FOLDER", help="leave the files of each case here")
    options = parser.parse_args()
    own = [*random_cases(*options.seeds), *file_cases(HERE / "rules", must_load=True)]
    others = [*SAMPLES.glob("cisco/*"), *SAMPLES.glob("csv/*")]
    if options.corpus:
        own += file_cases(options.corpus, must_load=False)
        others += options.corpus.glob("cisco/*")
    with tempfile.TemporaryDirectory() as work:
        comparison = Comparison(Csmc(options.csmc, options.keep or Path(work)), options.cache.resolve())
        if cases := [case for case in own if options.only in case.name]:
            comparison.rewritten_files(comparison.replays(cases))
        if foreign := [case for case in foreign_cases(sorted(others)) if options.only in case.name]:
            comparison.foreign_files(foreign)
    if not cases and not foreign:
        parser.error("no case has such a name")
    print(*comparison.faults, sep="\n", file=sys.stderr)
    return 1 if comparison.faults else 0


if __name__ == "__main__":
    sys.exit(main())
