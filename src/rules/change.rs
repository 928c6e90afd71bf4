//! What an entry does to a packet or its connection, which later rules can tell.

use std::net::IpAddr;

use crate::tape::FieldSet;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Change {
    /// Exempts the packet from connection tracking.
    Untrack,
    /// Says how to track it: with a helper, which expects related connections, or in another zone or the like.
    Track {
        helps: bool,
        differs: bool,
    },
    /// Gives header fields other values.
    Rewrite(FieldSet),
    Translate(Translation),
    /// Rejects it with a TCP reset.
    Reset,
}

/// Of the source or of the destination, as its hook says.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Translation {
    /// The new values, or the first that are possible. `None` leaves one as it is, or is not known.
    pub address: Option<IpAddr>,
    pub port: Option<u16>,
    /// The destination gets just these values.
    pub is_fixed: bool,
    /// The address is that of an interface.
    pub is_local: bool,
}
