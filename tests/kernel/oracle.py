"""The verdicts of Linux itself. It runs in a QEMU guest with no network, so no rule or packet reaches the host's kernel.

Each job starts with no connections. All its packets enter by one interface, and for the input hook every address is
local. It needs Debian on x86-64 with gcc, iproute2, ipset, iptables, nftables and qemu-system-x86.
"""

import fcntl
import lzma
import re
import shlex
import shutil
import subprocess
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

HERE = Path(__file__).resolve().parent
LIBRARIES = "/usr/lib/x86_64-linux-gnu"
LOADERS = {
    "iptables": "iptables-nft-restore",
    "ip6tables": "ip6tables-nft-restore",
    "iptables-legacy": "iptables-legacy-restore",
    "ip6tables-legacy": "ip6tables-legacy-restore",
    "nft": "nft -f",
    "nft-json": "nft -j -f",
}
MODULES = ["net/netfilter", "net/ipv4/netfilter", "net/ipv6/netfilter", "drivers/net/tun.ko"]
MODULES += ["crypto/crc32c_generic.ko", "lib/libcrc32c.ko", "lib/ts_bm.ko", "lib/ts_kmp.ko"]
# Those of both interfaces, which masquerading and redirection use.
OWN_ADDRESSES = ["203.0.113.254", "2001:db8:ffff::fe"]
VERDICTS = {"A": "accept", "D": "drop", "U": "unseen"}
STATES = {"N": "new", "E": "established", "R": "related", "-": "none"}


@dataclass(frozen=True)
class Job:
    rules: str
    loader: str
    hook: str = "input"
    iif: str = "eth0"
    oif: str = "eth1"
    ipsets: str = ""
    packets: tuple[bytes, ...] = ()


@dataclass(frozen=True)
class Result:
    """A packet is `unseen` if it never reaches the hook, and gets `accept` if it passes every chain there."""

    refused: str | None  # The loader's message, if the rules did not load.
    verdicts: list[str]
    states: list[str]


def call(*command: str | Path, cwd: Path | None = None, stdin: bytes = b"") -> bytes:
    done = subprocess.run(command, cwd=cwd, input=stdin, capture_output=True, check=False, timeout=1800)
    if done.returncode != 0:
        raise RuntimeError(f"{command[0]} failed: {done.stderr.decode(errors='replace')}")
    return done.stdout


def unpack_kernel(cache: Path) -> Path:
    """Unpack Debian's kernel and BusyBox, once. They are not installed."""
    root = cache / "root"
    cache.mkdir(parents=True, exist_ok=True)
    with open(cache / "lock", "w") as lock, tempfile.TemporaryDirectory(dir=cache) as name:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not root.exists():
            work = Path(name)
            kernel = re.findall(r"Depends: (\S+)", call("apt-cache", "depends", "linux-image-amd64").decode())[0]
            call("apt-get", "download", kernel, "busybox-static", cwd=work)
            for package in work.glob("*.deb"):
                call("dpkg-deb", "--extract", package, work / "root")
            # An emulated processor would be slow to decompress it.
            image = next(work.glob("root/boot/vmlinuz-*")).read_bytes()
            (work / "root/vmlinux").write_bytes(lzma.LZMADecompressor().decompress(image[image.index(b"\xfd7zXZ\0") :]))
            (work / "root").rename(root)
    return root


def stage_system(root: Path, stage: Path) -> None:
    def copy(source: Path, target: str) -> None:
        path = stage / target.lstrip("/")
        path.parent.mkdir(parents=True, exist_ok=True)
        (shutil.copytree if source.is_dir() else shutil.copy)(source, path)

    modules = next(root.glob("lib/modules/*"))
    for name in MODULES:
        copy(modules / "kernel" / name, f"lib/modules/{modules.name}/kernel/{name}")
    call(root / "bin/busybox", "depmod", "-b", stage, modules.name)
    programs = [f"/usr/sbin/{command.split()[0]}" for command in [*LOADERS.values(), "ip", "ipset"]]
    linked = re.findall(r"(/\S+) \(0x", call("ldd", *programs, f"{LIBRARIES}/xtables/libxt_LOG.so").decode())
    for name in {
        *programs,
        *linked,
        f"{LIBRARIES}/xtables",
        f"{LIBRARIES}/libm.so.6",
        "/etc/protocols",
        "/etc/services",
    }:
        copy(Path(name), name)
    copy(root / "bin/busybox", "bin/busybox")
    copy(HERE / "guest.sh", "init")
    (stage / "init").chmod(0o755)
    (stage / "netfilter-oracle-guest").touch()
    call("gcc", "-O2", "-static", "-o", stage / "bin/inject", HERE / "inject.c")


def stage_job(job: Job, folder: Path) -> None:
    # nft looks up the name in `iif NAME` as it loads, so such interfaces must exist.
    named = " ".join(re.findall(r'\b[io]if(?: +|"\}\}, *"right": *)(?:!= *)?(\{[^}]*\}|[\w".-]+)', job.rules))
    names = dict.fromkeys([job.iif, job.oif, *re.findall(r"\b[a-zA-Z][\w.-]{0,14}\b", named)])
    settings = {"hook": job.hook, "iif": job.iif, "oif": job.oif, "names": " ".join(names)}
    settings |= {"load": LOADERS[job.loader], "addresses": " ".join(OWN_ADDRESSES)}
    folder.mkdir(parents=True)
    (folder / "rules").write_text(job.rules)
    (folder / "ipsets").write_text(job.ipsets)
    (folder / "settings").write_text("".join(f"{key}={shlex.quote(value)}\n" for key, value in settings.items()))
    (folder / "packets").write_bytes(b"".join(len(packet).to_bytes(2, "big") + packet for packet in job.packets))


def parse_result(line: str) -> Result:
    kind, _, rest = line.partition(" ")
    if kind == "refused":
        return Result(rest.strip(), [], [])
    return Result(None, [VERDICTS[letter] for letter in rest[::2]], [STATES[letter] for letter in rest[1::2]])


def run(jobs: Sequence[Job], cache: Path) -> list[Result]:
    """Run all the jobs in one boot. The kernel is kept in the folder `cache`."""
    root = unpack_kernel(cache)
    with tempfile.TemporaryDirectory() as name:
        work, stage = Path(name), Path(name) / "stage"
        for number, job in enumerate(jobs):
            stage_job(job, stage / f"jobs/{number:06}")
        stage_system(root, stage)
        files = "\n".join(str(path.relative_to(stage)) for path in sorted(stage.rglob("*")))
        archive = call(root / "bin/busybox", "cpio", "-o", "-H", "newc", cwd=stage, stdin=files.encode())
        (work / "initrd").write_bytes(archive)
        qemu = ["qemu-system-x86_64", "-nic", "none", "-nodefaults", "-display", "none", "-accel", "tcg", "-no-reboot"]
        qemu += ["-smp", "1", "-m", "1G", "-kernel", f"{root}/vmlinux", "-initrd", "initrd"]
        qemu += ["-serial", "file:console", "-serial", "file:results"]
        call(
            *qemu, "-append", "console=ttyS0 quiet panic=-1 mitigations=off cryptomgr.notests init_on_alloc=0", cwd=work
        )
        lines = (work / "results").read_text(errors="replace").split("\n")[:-1]
        if len(lines) != len(jobs):
            console = (work / "console").read_text(errors="replace")
            raise RuntimeError(f"the guest finished {len(lines)} of {len(jobs)} jobs:\n{console[-2000:]}")
    return [parse_result(line) for line in lines]
