//! What an opaque condition asks, where that can be told of a host although not of a capture.

use crate::tape::Field;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Question {
    pub topic: Inquiry,
    pub is_negated: bool,
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Inquiry {
    /// Whether the source or the destination is one of these kinds of address.
    Address(Field, AddressKinds),
    /// Something of an IPv6 extension header, which is false of a packet that has none.
    Extensions,
    /// Whether one of these sides of the connection is translated.
    Translated { source: bool, destination: bool },
}

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct AddressKinds {
    pub local: bool,
    /// That of any other single host.
    pub remote: bool,
    pub broadcast: bool,
    pub multicast: bool,
}

impl AddressKinds {
    /// Those that Linux's types of route stand for. A host is taken to have no anycast address.
    pub fn named<'a>(names: impl IntoIterator<Item = &'a str>) -> Option<Self> {
        names.into_iter().try_fold(Self::default(), |kinds, name| match &*name.to_ascii_lowercase() {
            "local" => Some(Self { local: true, ..kinds }),
            "unicast" => Some(Self { remote: true, ..kinds }),
            "broadcast" => Some(Self { broadcast: true, ..kinds }),
            "multicast" => Some(Self { multicast: true, ..kinds }),
            "anycast" => Some(kinds),
            _ => None,
        })
    }
}
