//! Tables as files: compiling, loading, inspecting and exporting them.

#[path = "../support/mod.rs"]
mod support;

mod compile;
mod damage;
mod export;
mod inspect;
mod pattern_lists;

/// Rules that between them need every kind of state.
const EVERY_KIND: &str = r#"
default drop
grammar Nested { Nested -> "(" {open} Rest ; Rest -> ")" {close} | "(" {open} Rest Rest | [^()] Rest ; }
let inside = src in 10.0.0.0/8 and not http.method == "PUT"
rule nested:  inside and http.query parses Nested -> accept
rule gap:     inside and http.user_agent ~ /a.{0,900}b.{0,900}c/ -> mark
rule digits:  http.path ~ /^\/v\d+\// or http.host contains "shop" -> forward
rule limited: dport == 53 and opaque "5/s" -> accept
rule web:     tcp and dport in { 80, 443 } and dst in { 192.0.2.0/24, 2001:db8::/32 } -> accept
"#;

/// Goes in the class index, as do the rules between it and another on an interface.
const ON_AN_INTERFACE: &str = r#"rule zone: iif in { "eth0", "wireguard-office" } and not oif == "lo" -> accept"#;

/// An IPv4 packet to port 80 with this TCP payload.
fn packet(source: [u8; 4], payload: &[u8]) -> Vec<u8> {
    let mut ip = etherparse::Ipv4Header::new(0, 64, etherparse::IpNumber::TCP, source, [192, 0, 2, 1]).unwrap();
    let mut tcp = etherparse::TcpHeader::new(40000, 80, 1, 8192);
    tcp.ack = true;
    ip.set_payload_len(tcp.header_len() + payload.len()).unwrap();
    [&ip.to_bytes()[..], &tcp.to_bytes(), payload].concat()
}

/// A pcap file of raw IP packets.
fn capture(packets: impl IntoIterator<Item = Vec<u8>>) -> Vec<u8> {
    let mut file = [0xa1b2_c3d4, 0x0004_0002, 0, 0, 65535, 101].map(u32::to_le_bytes).concat();
    for packet in packets {
        file.extend([0, 0, packet.len() as u32, packet.len() as u32].map(u32::to_le_bytes).concat());
        file.extend(packet);
    }
    file
}

fn compiled(rules: &str) -> support::Scratch {
    let scratch = support::Scratch::new();
    scratch.write("test.rules", rules);
    scratch.csmc(&[&"compile", &"test.rules", &"-o", &"table.bin"]).ok();
    scratch
}
