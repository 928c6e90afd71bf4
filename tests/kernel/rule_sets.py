"""Seeded random rule sets, in the syntax of iptables and in that of nftables."""

from collections.abc import Callable
from ipaddress import ip_network
from random import Random

NETWORKS = {
    4: ["10.0.0.0/8", "10.1.0.0/16", "10.1.2.0/24", "10.1.2.3/32", "10.1.3.0/24", "192.0.2.0/25", "192.0.2.128/25"],
    6: ["2001:db8::/33", "2001:db8:1::/48", "2001:db8:1::3/128", "2001:db8:2::/48", "2001:db8:3::/48", "fd00::/8"],
}
TARGETS = {4: ["10.1.2.3", "10.9.0.2"], 6: ["2001:db8:1::3", "fd00::2"]}
PORTS = [22, 23, 53, 80, 81, 443, 1024, 8080]
STATES = ["new", "established", "related", "invalid", "untracked"]
# A condition or a statement as iptables spells it, and as nftables does.
Pair = tuple[str, str]


class Writer:
    """What both syntaxes can say."""

    def __init__(self, seed: str, version: int) -> None:
        self.random, self.version = Random(seed), version
        self.is_stateful = self.chance(0.85)
        # A coin is opaque, so it tries how doubts spread.
        self.tosses_coins = self.chance(0.25)

    def chance(self, probability: float) -> bool:
        return self.random.random() < probability

    def some(self, values: list[str], most: int) -> list[str]:
        return self.random.sample(values, self.random.randint(1, most))

    def negation(self) -> Pair:
        return ("! ", "!= ") if self.chance(0.2) else ("", "")

    @property
    def ip(self) -> str:
        return "ip" if self.version == 4 else "ip6"

    def address(self) -> Pair:
        (bang, unlike), side = self.negation(), self.random.choice(["src", "dst"])
        network = ip_network(self.random.choice(NETWORKS[self.version]))
        if self.chance(0.15):
            span = f"{network[0] + 1}-{network[0] + 9}"
            return f"-m iprange {bang}--{side}-range {span}", f"{self.ip} {side[0]}addr {unlike}{span}"
        return f"{bang}-{side[0]} {network}", f"{self.ip} {side[0]}addr {unlike}{network}"

    def ports(self, protocol: str) -> Pair:
        (bang, unlike), side = self.negation(), self.random.choice(["dport", "dport", "dport", "sport"])
        ports = [str(port) for port in sorted(self.random.sample(PORTS, 3))]
        module, value, listed = self.random.choice(
            [
                *[(f"{protocol} {bang}--{side}", ports[0], ports[0])] * 3,
                (f"{protocol} {bang}--{side}", f"{ports[0]}:{ports[1]}", f"{ports[0]}-{ports[1]}"),
                (f"multiport {bang}--{side}s", ",".join(ports), f"{{ {', '.join(ports)} }}"),
            ]
        )
        return f"-p {protocol} -m {module} {value}", f"{protocol} {side} {unlike}{listed}"

    def service(self) -> Pair:
        (bang, unlike), protocol = self.negation(), self.random.choice(["tcp", "udp"])
        icmp, name = ("icmp", "icmp") if self.version == 4 else ("icmp6", "icmpv6")
        kind = self.random.choice([0, 3, 8, 11] if self.version == 4 else [1, 128, 129, 135])
        mask = self.some(["syn", "ack", "fin", "rst"], 4)
        flags = mask[: self.random.randint(1, len(mask))]
        return self.random.choice(
            [
                *[self.ports(protocol)] * 5,
                (f"{bang}-p {protocol}", f"meta l4proto {unlike}{protocol}"),
                (f"-p {name} -m {icmp} {bang}--{name}-type {kind}", f"{name} type {unlike}{kind}"),
                (
                    f"-p tcp -m tcp {bang}--tcp-flags {','.join(mask).upper()} {','.join(flags).upper()}",
                    f"tcp flags & ({'|'.join(mask)}) {unlike or '== '}{'|'.join(flags)}",
                ),
            ]
        )

    def state(self) -> Pair:
        (bang, unlike), states = self.negation(), self.some(STATES, 2)
        if self.chance(0.1):
            return "-m conntrack --ctstate DNAT", "ct status dnat"
        module = self.random.choice([f"state {bang}--state", f"conntrack {bang}--ctstate"])
        listed = f"{unlike}{{ {', '.join(states)} }}" if unlike or self.chance(0.5) else ",".join(states)
        return f"-m {module} {','.join(states).upper()}", f"ct state {listed}"

    def rarity(self) -> Pair:
        (bang, unlike), ttl = self.negation(), self.random.choice([1, 63, 64, 255])
        module, name = ("ttl", "ttl") if self.version == 4 else ("hl", "hoplimit")
        return self.random.choice(
            [
                (f"-m {module} {bang}--{module}-eq {ttl}", f"{self.ip} {name} {unlike}{ttl}"),
                (f"-m {module} --{module}-lt {ttl}", f"{self.ip} {name} < {ttl}"),
                (f"-m length {bang}--length 0:100", f"meta length {unlike}0-100"),
                (f"-m dscp {bang}--dscp 46", f"{self.ip} dscp {unlike}46"),
                ("-m addrtype --dst-type LOCAL", "fib daddr type local"),
                (f"{bang}-f", f"ip frag-off & 0x1fff {'==' if bang else '!='} 0") if self.version == 4 else ("", ""),
            ]
        )

    def interface(self, sides: str) -> Pair:
        (bang, unlike), side = self.negation(), self.random.choice(sides)
        name = self.random.choice(["eth0", "eth0", "eth1", "eth+", "wan"])
        return f"{bang}-{side} {name}", f'{side}ifname {unlike}"{name.replace("+", "*")}"'

    def conditions(self, interfaces: str) -> list[Pair]:
        coin = ("-m statistic --mode random --probability 0.5", "numgen random mod 2 == 0")
        kinds: list[tuple[Callable[[], Pair], float]] = [
            (self.address, 0.5),
            (lambda: self.interface(interfaces), 0.15),
            (self.service, 0.65),
            (self.state, 0.3 * self.is_stateful),
            (self.rarity, 0.15),
            (lambda: coin, 0.06 * self.tosses_coins),
        ]
        return [make() for make, probability in kinds if self.chance(probability)] or [self.address()]

    def rules(self, most: int, interfaces: str, statements: list[Pair]) -> list[Pair]:
        """Neighbours often differ in one condition, so that there is something to merge."""
        rules = []
        for _ in range(self.random.randint(most // 3, most)):
            conditions, statement = self.conditions(interfaces), self.random.choice(statements)
            variants = [conditions]
            if self.chance(0.25):
                protocol = self.random.choice(["tcp", "udp"])
                variants = [[self.address(), self.ports(protocol)] for _ in range(3)]
                variants = variants if self.chance(0.5) else [[variants[0][0], own[1]] for own in variants]
            rules += [self.rule([*own, statement]) for own in variants]
        return rules

    def rule(self, parts: list[Pair]) -> Pair:
        return " ".join(part[0] for part in parts), " ".join(part[1] for part in parts)

    def filters(self, callees: list[str], interfaces: str) -> list[Pair]:
        statements = [("-j ACCEPT", "accept"), ("-j DROP", "drop")] * 3
        statements += [("-j REJECT", "reject"), ("-j RETURN", "return"), ("", "counter")]
        statements += [(f"-{verb[0]} {name}", f"{verb} {name}") for name in callees for verb in ("jump", "goto")]
        rules = self.rules(9, interfaces, statements)
        extras = [("-m conntrack --ctstate RELATED,ESTABLISHED -j ACCEPT", "ct state related,established accept")] * 2
        extras += [("-m conntrack --ctstate INVALID -j DROP", "ct state invalid drop")]
        for extra in [own for own in extras if self.is_stateful and self.chance(0.3)]:
            rules.insert(self.random.randrange(2), extra)
        if self.chance(0.15):
            reset = ("-j REJECT --reject-with tcp-reset", "reject with tcp reset")
            rules.insert(1, self.rule([self.ports("tcp"), reset]))
        return rules

    def raw(self) -> list[Pair]:
        statements = [
            ("-j CT --notrack", "notrack"),
            ("-j NOTRACK", "notrack"),
            ("-j DROP", "drop"),
            ("-j ACCEPT", "accept"),
        ]
        statements += [("-j CT --zone 1", "ct zone set 1"), ("-j CT --notrack", "notrack counter accept")]
        return [self.rule([self.address(), self.service(), self.random.choice(statements)]) for _ in range(3)]

    def mangle(self) -> list[Pair]:
        ttl = (
            ("-j TTL --ttl-set 9", "ip ttl set 9") if self.version == 4 else ("-j HL --hl-set 9", "ip6 hoplimit set 9")
        )
        statements = [("-j DROP", "drop"), ("-j MARK --set-mark 1", "meta mark set 1"), ttl]
        statements += [("-j DSCP --set-dscp 46", f"{self.ip} dscp set 46")]
        kinds = [self.service, self.rarity, *[self.state] * self.is_stateful]
        return [
            self.rule([self.address(), self.random.choice(kinds)(), self.random.choice(statements)]) for _ in range(2)
        ]

    def destination_nat(self) -> list[Pair]:
        def statement() -> Pair:
            host = self.random.choice(TARGETS[self.version])
            with_port = f"{host}:8080" if self.version == 4 else f"[{host}]:8080"
            values = [host, host, host, with_port, with_port, f"{with_port}-8081"]
            pairs = [(f"-j DNAT --to-destination {value}", f"dnat {self.ip} to {value}") for value in values]
            return self.random.choice([*pairs, ("-j REDIRECT --to-ports 81", "redirect to :81")])

        protocols = self.random.choices(["tcp", "udp"], k=3)
        return [self.rule([self.address(), self.ports(protocol), statement()]) for protocol in protocols]

    def source_nat(self) -> list[Pair]:
        host = TARGETS[self.version][1]
        statements = [("-j MASQUERADE", "masquerade"), (f"-j SNAT --to-source {host}", f"snat {self.ip} to {host}")]
        return [self.rule([self.address(), self.service(), self.random.choice(statements)])]

    def other_tables(self) -> list[tuple[str, str, list[Pair]]]:
        """The table, the hook and the rules of each chain."""
        chains: list[tuple[str, str, Callable[[], list[Pair]], float]] = [
            ("raw", "prerouting", self.raw, 0.4),
            ("mangle", self.random.choice(["prerouting", "input", "forward", "postrouting"]), self.mangle, 0.4),
            ("nat", "prerouting", self.destination_nat, 0.4 * self.is_stateful),
            ("nat", "prerouting", self.destination_nat, 0.1 * self.is_stateful),
            ("nat", "postrouting", self.source_nat, 0.2 * self.is_stateful),
        ]
        return [(table, hook, make()) for table, hook, make, probability in chains if self.chance(probability)]


def iptables(seed: str, version: int, hook: str) -> str:
    writer, interfaces = Writer(seed, version), "i" if hook == "input" else "io"
    tables: dict[str, list[str]] = {}
    for table, own_hook, rules in writer.other_tables():
        tables.setdefault(table, []).extend(f"-A {own_hook.upper()} {rule}" for rule, _ in rules)
    tables["filter"] = [
        f":{hook.upper()} {writer.random.choice(['ACCEPT', 'DROP'])} [0:0]",
        ":one - [0:0]",
        ":two - [0:0]",
    ]
    for chain, callees, sides in [
        (hook.upper(), ["one", "two"], interfaces),
        ("one", ["two"], "io"),
        ("two", [], "io"),
    ]:
        tables["filter"] += [f"-A {chain} {rule}" for rule, _ in writer.filters(callees, sides)]
    heading = f"# Generated by {'ip' if version == 4 else 'ip6'}tables-save\n"
    return heading + "".join("\n".join([f"*{name}", *lines, "COMMIT\n"]) for name, lines in tables.items())


class NftWriter(Writer):
    """With what only nftables can say."""

    def network_set(self) -> str:
        # nft refuses a set whose elements overlap.
        return ", ".join(self.some(NETWORKS[self.version][-3:], 3))

    def own_condition(self) -> str:
        unlike, ports = self.negation()[1], self.random.sample(PORTS, 2)
        hosts = TARGETS[self.version]
        next_header = "ip protocol" if self.version == 4 else "ip6 nexthdr"
        return self.random.choice(
            [
                f"{self.ip} saddr {unlike}{{ {self.network_set()} }}",
                f"{self.ip} daddr {unlike}@networks{self.version}",
                f"{self.ip} daddr . tcp dport {unlike}{{ {hosts[0]} . {ports[0]}, {hosts[1]} . {ports[1]} }}",
                f"meta l4proto . th dport {{ tcp . {ports[0]}, udp . {ports[1]} }}",
                f"meta l4proto {{ tcp, udp }} th dport {unlike}$ports",
                f"th sport {ports[0]}",
                f"udp dport {self.random.choice(['<', '<=', '>', '>='])} {ports[0]}",
                f"tcp flags {self.random.choice(['syn', 'syn,ack', '{ syn, ack }', '!= syn', 'syn / syn,ack', '! fin,rst'])}",
                f"{next_header} {unlike}{self.random.choice(['tcp', 'udp', '{ tcp, udp }'])}",
                f"{self.ip} length {unlike}20-100",
                f"meta protocol {unlike}{self.ip}",
                f"fib daddr type {unlike}{{ local, broadcast }}",
                f"iif {unlike}eth0",
            ]
        )

    def chain(self, callees: list[str], versions: list[int]) -> list[str]:
        self.version = self.random.choice(versions)
        rules = [rule for _, rule in self.filters(callees, "io")]
        verdicts = [
            "accept",
            "drop",
            "continue",
            "return",
            *(f"{verb} {name}" for name in callees for verb in ("jump", "goto")),
        ]
        keys = [("tcp dport", ["22", "80-81", "443"]), ("iifname", ["eth0", "wan"])]
        keys += [("ct state", STATES[1:4])] * self.is_stateful
        for _ in range(self.random.randrange(4)):
            self.version = self.random.choice(versions)
            key, values = self.random.choice(keys)
            vmap = f"{key} vmap {{ {', '.join(f'{value} : {self.random.choice(verdicts)}' for value in values)} }}"
            rule = vmap if self.chance(0.3) else f"{self.own_condition()} {self.random.choice(verdicts)}"
            rules.insert(self.random.randint(0, len(rules)), rule)
        return rules


def nftables(seed: str, versions: list[int], hook: str) -> str:
    writer = NftWriter(seed, versions[0])
    random, family = writer.random, "inet" if len(versions) > 1 else writer.ip

    def block(heading: str, lines: list[str]) -> list[str]:
        return [f"{heading} {{", *(f"    {line}" for line in lines), "}"]

    def base(
        name: str, kind: str, own_hook: str, priority: object, rules: list[str], policy: str = "accept"
    ) -> list[str]:
        return block(f"chain {name}", [f"type {kind} hook {own_hook} priority {priority}; policy {policy};", *rules])

    def sets() -> list[str]:
        lines = []
        for writer.version in versions:
            members = [f"type ipv{writer.version}_addr", "flags interval", f"elements = {{ {writer.network_set()} }}"]
            lines += block(f"set networks{writer.version}", members)
        return lines

    lines = [f"define ports = {{ {', '.join(map(str, random.sample(PORTS, 3)))} }}"]
    main = sets() + block("chain two", writer.chain([], versions)) + block("chain one", writer.chain(["two"], versions))
    main += base(
        "main", "filter", hook, "filter", writer.chain(["one", "two"], versions), random.choice(["accept", "drop"])
    )
    lines += block(f"table {family} filter", main)
    if writer.chance(0.4):
        rules = writer.chain([], versions)[:4]
        lines += block(
            f"table {family} more", sets() + base("more", "filter", hook, random.choice([-10, 10, 200]), rules)
        )
    writer.version = random.choice(versions)
    for number, (table, own_hook, pairs) in enumerate(writer.other_tables()):
        priority = {"prerouting": "dstnat", "postrouting": "srcnat"}[own_hook] if table == "nat" else table
        # Among the others are those at which Linux joins fragments, tracks and translates.
        others = ["-150", "-50"] if table == "nat" else ["-450", "-400", "-200", "-100", "-50", "150"]
        priority = priority if writer.chance(0.6) or own_hook == "postrouting" else random.choice(others)
        chain = base(table, "nat" if table == "nat" else "filter", own_hook, priority, [rule for _, rule in pairs])
        lines += block(f"table {family} other{number}", chain)
    if writer.chance(0.15):
        device = f"ingress device {random.choice(['eth0', 'eth0', 'eth1'])}"
        rule = writer.rule([writer.address(), writer.ports("udp"), ("", "drop")])[1]
        lines += block("table netdev early", base("early", "filter", device, 0, [rule]))
    return "\n".join([*lines, ""])


def ipsets(seed: str) -> tuple[str, str]:
    """Sets of networks with `nomatch` entries, and IPv4 rules for the input hook that use them."""
    random = Random(seed)
    shapes = {"net": "src", "net,port": "dst,dst", "net,net": "src,dst"}
    sets, rules = [], []
    for number, (shape, sides) in enumerate(shapes.items()):
        values = {"net": NETWORKS[4], "port": ["tcp:22", "udp:53"]}
        members = {",".join(random.choice(values[part]) for part in shape.split(",")): None for _ in range(12)}
        sets += [f"create s{number} hash:{shape}"]
        sets += [f"add s{number} {member}{random.choice(['', ' nomatch'])}" for member in members]
        rules += [f"-A INPUT -m set --match-set s{number} {sides} -j {['ACCEPT', 'DROP'][number % 2]}"]
    return "\n".join([*sets, ""]), "\n".join(["*filter", ":INPUT DROP [0:0]", *rules[::-1], "COMMIT", ""])
