//! What a file shows of the kind of device that it is for.

use super::session::without_prompt;
use super::words::Words;
use crate::rules::text;

/// The syntax that a list is written in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Dialect {
    Ios,
    Nxos,
    /// A destination address and nothing else.
    AsaStandard,
    Asa,
}

impl Dialect {
    pub fn is_asa(self) -> bool {
        matches!(self, Self::Asa | Self::AsaStandard)
    }
}

#[derive(Default)]
pub(super) struct Platform {
    /// The major version of an ASA or one of its kin, whose numbered lists look like IOS's. It is 0 if not given.
    pub asa_version: Option<u32>,
    /// A line that only a router or a switch would have.
    pub is_router: bool,
    pub is_nxos: bool,
    /// It has an `ipv6 access-list`, as no ASA has since version 9.
    pub has_ipv6_lists: bool,
}

impl Platform {
    pub fn of(text: &str) -> Self {
        let (mut platform, mut has_asa_command) = (Self::default(), false);
        for words in text::lines(text).map(|line| Words::new(without_prompt(line))) {
            let starts = |phrase: &[&str]| words.clone().eat_all(phrase);
            platform.asa_version = platform.asa_version.or_else(|| asa_version(words.clone()));
            platform.is_router |= starts(&["version"])
                || starts(&["line", "vty"])
                || starts(&["access-class"])
                || starts(&["ip", "access-group"])
                || starts(&["ip", "access-list"]);
            platform.is_nxos |= starts(&["feature"]) && words.clone().count() == 2 || starts(&["boot", "nxos"]);
            platform.has_ipv6_lists |= starts(&["ipv6", "access-list"]);
            has_asa_command |= starts(&["nameif"])
                || starts(&["fixup", "protocol"])
                || starts(&["access-group"]) && words.clone().nth(3).is_some_and(|word| text::same(word, "interface"));
        }
        platform.asa_version = platform.asa_version.or((has_asa_command && !platform.is_router).then_some(0));
        platform
    }
}

fn asa_version(mut words: Words) -> Option<u32> {
    // Firepower numbers its versions anew, on top of an ASA of version 9.
    if words.eat_all(&["ngfw", "version"]) {
        return Some(9);
    }
    let is_version = words.eat(&["asa", "pix", "fwsm"]) && words.eat(&["version"]);
    is_version.then(|| words.next().and_then(|version| version.split('.').next()?.parse().ok()).unwrap_or(0))
}
