"""Runs csmc on the files of a case."""

import csv
import io
import re
import subprocess
from dataclasses import dataclass
from pathlib import Path

from cases import Case
from packets import pcap

COLUMNS = "uncertain,ct.state,proto,src,sport,dst,dport,tcp.flags,fragment"


class Refusal(Exception):
    """csmc has ended with an error of its own, or could not prove its result."""


@dataclass(frozen=True)
class Row:
    action: str
    is_uncertain: bool
    text: str


class Csmc:
    def __init__(self, program: Path, work: Path) -> None:
        self.program, self.work = program.resolve(), work

    def call(self, case: Case, command: str, *options: str) -> str:
        folder, job = self.work / case.name, case.job
        folder.mkdir(parents=True, exist_ok=True)
        (folder / "rules").write_text(job.rules)
        (folder / "ipsets").write_text(job.ipsets)
        (folder / "capture.pcap").write_bytes(pcap(job.packets))
        line = [str(self.program), command, "rules", *options, *(["--ipset", "ipsets"] if job.ipsets else [])]
        done = subprocess.run(line, cwd=folder, capture_output=True, text=True, check=False)
        if done.returncode in (2, 3):
            raise Refusal(f"{case.name}: csmc {command}: {done.stderr.split('error: ', 1)[-1].splitlines()[0]}")
        done.check_returncode()
        return done.stdout

    def rows(self, case: Case, *options: str) -> list[Row]:
        options += ("--iif", case.job.iif, "--oif", case.job.oif, "--verdicts", "-", "--columns", COLUMNS)
        rows = csv.DictReader(io.StringIO(self.call(case, "run", "capture.pcap", *options)))
        return [Row(row["action"], row["uncertain"] == "true", ",".join(row.values())) for row in rows]

    def as_host(self, case: Case) -> list[Row]:
        return self.rows(case, "--as-host", "--select", case.job.hook)

    def rewritten(self, case: Case, command: str, *options: str) -> str:
        self.call(case, command, *options, "-o", command)
        return (self.work / case.name / command).read_text()

    def converted(self, case: Case, *options: str) -> str:
        """The rules in nftables, with a base chain if they are a single list."""
        text = self.rewritten(case, "convert", "--to", "nftables", *options)
        if " hook " not in text and (names := re.search(r"table (\w+ \S+) \{.*?chain (\S+) \{", text, re.DOTALL)):
            base = f"type filter hook {case.job.hook} priority 0; jump {names[2]};"
            text += f"table {names[1]} {{\n chain entrance {{ {base} }}\n}}\n"
        return text

    def choice(self, case: Case) -> list[str]:
        """The options that choose the first list of a file, if it has several."""
        try:
            self.call(case, "convert")
        except Refusal as refusal:
            if names := re.search(r"there are \d+ ACLs: ([^,]+)", str(refusal)):
                return ["--select", names[1]]
            raise
        return []
