//! Knows the formats that csmc does not read, so that an error can name them.

use crate::rules::address::looks_like_address;
use crate::rules::text::{self, is_one_of, trim};

/// A line that belongs to a format that csmc lacks.
#[derive(Clone, Copy)]
pub(super) struct Sign {
    /// What the file then is.
    pub what: &'static str,
    pub weight: Weight,
}

/// When a sign outweighs a later line that marks a format that csmc reads.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Weight {
    /// Further down, it may be the text of a banner.
    OnFirstLine,
    /// A script or a template may hold such lines beside rules that csmc reads.
    Never,
}

#[rustfmt::skip]
const JUNOS_SECTIONS: [&str; 11] = [
    "system", "firewall", "security", "interfaces", "groups", "policy-options", "routing-options", "protocols",
    "applications", "chassis", "version",
];
#[rustfmt::skip]
const PANOS_SECTIONS: [&str; 10] = [
    "deviceconfig", "rulebase", "vsys", "device-group", "shared", "mgt-config", "address-group", "service-group",
    "pre-rulebase", "post-rulebase",
];
#[rustfmt::skip]
const MIKROTIK_MENUS: [&str; 4] = ["/ip", "/ipv6", "/interface", "/system"];

/// What `text` is, if it is JSON or XML as a whole. `first` is its first line that is no comment.
pub(super) fn document(text: &str, first: &str) -> Option<&'static str> {
    let holds = |keys: &[&str]| keys.iter().any(|key| text.contains(key));
    let (body, last) = (&text[text::offset(text, first)..], trim(text).chars().next_back()?);
    let inside = body.strip_prefix(['{', '[']).map(trim);
    if inside.is_some_and(|inside| inside.starts_with(['"', '{', '[', ']', '}'])) && matches!(last, '}' | ']') {
        return Some(match () {
            () if holds(&["\"IpPermissions\"", "\"NetworkAcls\"", "\"SecurityGroupRules\""]) => "AWS's JSON",
            () if holds(&["\"securityRules\"", "\"sourceAddressPrefix\""]) => "Azure's JSON",
            () if holds(&["\"IPProtocol\"", "\"layer4Configs\""]) => "Google Cloud's JSON",
            () => "JSON",
        });
    }
    let is_xml = ["<?xml", "<config", "<response", "<pfsense", "<opnsense"].iter().any(|tag| first.starts_with(tag));
    (is_xml && last == '>').then(|| match () {
        () if holds(&["<pfsense>", "<opnsense>"]) => "a pfSense or OPNsense configuration in XML",
        () if holds(&["rulebase>", "<vsys>", "paloaltonetworks"]) => "a PAN-OS configuration in XML",
        () => "XML",
    })
}

pub(super) fn sign(line: &str) -> Option<Sign> {
    let line = trim(line.split(" #").next().unwrap_or(line));
    let words: Vec<_> = text::words(line).take(8).collect();
    let sign = |weight| move |what| Sign { what, weight };
    (configuration(line, &words).map(sign(Weight::OnFirstLine)))
        .or_else(|| command(line, &words).map(sign(Weight::Never)))
}

fn configuration(line: &str, words: &[&str]) -> Option<&'static str> {
    let is_peer = |word: &str| is_one_of(word, &["all", "unix:"]) || looks_like_address(word);
    Some(match *words {
        ["set", "firewall", "name" | "ipv4" | "ipv6" | "group" | "ipv6-name", ..] => "a VyOS configuration",
        ["set", section, _, ..] if PANOS_SECTIONS.contains(&section) && !line.contains('=') => "a PAN-OS configuration",
        ["set", section, _, ..] if JUNOS_SECTIONS.contains(&section) && !line.contains('=') => "a Junos configuration",
        [section, "{"] | ["replace:", section, "{"] if JUNOS_SECTIONS.contains(&section) => {
            "a configuration in the braces of Junos or VyOS"
        }
        ["filter" | "term", _, "{"] | ["replace:", "filter", _, "{"] => "a Junos configuration",
        ["config", "firewall" | "system" | "router", _, ..] | ["config", "vdom" | "global"] => {
            "a FortiOS configuration"
        }
        ["config", "rule" | "zone" | "defaults" | "redirect", ..] => "an OpenWrt configuration",
        ["allow" | "deny", peer] if peer.strip_suffix(';').is_some_and(is_peer) => "an nginx configuration",
        ["allow" | "deny", peer, ";"] if is_peer(peer) => "an nginx configuration",
        ["server" | "http" | "events", "{"] | ["location" | "upstream" | "map" | "geo", .., "{"] => {
            "an nginx configuration"
        }
        [verb, from, _, ..]
            if is_one_of(verb, &["allow", "deny"]) && is_one_of(from, &["from"]) && !words.contains(&"to") =>
        {
            "an Apache configuration"
        }
        ["Require", "ip" | "not" | "all" | "host", ..]
        | ["<Directory" | "<VirtualHost" | "<RequireAll>" | "<Location", ..] => "an Apache configuration",
        [menu, _, ..] if MIKROTIK_MENUS.contains(&menu) => "a MikroTik configuration",
        ["add", setting, ..] if setting.starts_with("action=") || setting.starts_with("chain=") => {
            "a MikroTik configuration"
        }
        ["rule", number, "permit" | "deny", ..] if number.parse::<u32>().is_ok() => "a Huawei or H3C configuration",
        _ => return None,
    })
}

fn command(line: &str, words: &[&str]) -> Option<&'static str> {
    let is_key = |word: &str| word.len() > 1 && word.ends_with(':') && !word.contains('.');
    Some(match *words {
        ["Status:", "active" | "inactive"] | ["To", "Action", "From"] => "the output of `ufw status`",
        ["ufw", ..] | ["sudo", "ufw", ..] => "a list of ufw commands",
        ["firewall-cmd", ..] | ["sudo", "firewall-cmd", ..] => "a list of firewalld commands",
        ["netsh", "advfirewall", ..] | ["New-NetFirewallRule", ..] | ["Rule", "Name:", ..] => {
            "a list of Windows Firewall rules"
        }
        ["ipfw" | "$cmd", "add" | "-q", ..] => "an ipfw ruleset",
        ["create", _, kind, ..] if kind.starts_with("hash:") => "the output of `ipset save` (give it with `--ipset`)",
        [
            "pass" | "block",
            "in" | "out" | "all" | "quick" | "log" | "on" | "drop" | "return" | "proto" | "from" | "inet",
            ..,
        ]
        | ["set", "skip" | "block-policy", ..]
        | ["scrub", "in" | "on" | "all", ..] => "a pf ruleset",
        ["table", name, ..] if name.starts_with('<') => "a pf ruleset",
        ["alert" | "drop" | "pass" | "reject", _, _, _, "->" | "<>", ..] => "a file of Snort or Suricata rules",
        ["SecRule", ..] => "a file of ModSecurity rules",
        ["http_access", "allow" | "deny", ..] => "a Squid configuration",
        ["resource", kind, ..] if kind.starts_with('"') => "a Terraform file",
        ["chain", _, "{"] => "a part of an nftables ruleset, without its table",
        ["nft", ..] | ["sudo", "nft", ..] => "a script of nft commands (give what `nft list ruleset` prints)",
        ["---"] | ["apiVersion:" | "AWSTemplateFormatVersion:", _] => "YAML",
        ["-", key, ..] if is_key(key) => "YAML",
        ["set", "address" | "service" | "zone" | "network", _, _, ..] if !line.contains(['=', '{']) => {
            "a configuration in `set` commands, such as PAN-OS's"
        }
        _ => return None,
    })
}
