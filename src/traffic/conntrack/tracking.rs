//! What connection tracking says of one packet, while that walks the rules.

use std::net::IpAddr;

use super::chance::{Chance, States};
use super::connections::{Connection, Reply};
use super::tuple::{Side, Tuple, bits};
use crate::tape::{CtState, Field, Key};

pub(crate) struct Tracking {
    /// The likeliest of `states`.
    pub state: CtState,
    pub states: States,
    /// The destination of its connection is translated.
    pub is_translated: bool,
    /// It may belong to a connection whose translation is not known.
    pub may_be_translated: bool,
    /// Which packets the host has seen of its flow, or what it keeps of them, is not sure.
    pub is_doubted: bool,
    /// `None` if it is part of no flow.
    pub(super) tuple: Option<Tuple>,
    /// Whether connection tracking has taken it as csmc has.
    pub(super) comes: Chance,
    /// What translation makes of the packet.
    pub(super) outgoing: Tuple,
    /// The connection that it opens, if it passes.
    pub(super) new: Option<Box<Connection>>,
    /// For each side, whether the translation of that connection is only a guess.
    pub(super) unsure: [bool; 2],
    /// Its source becomes an address of which there is not even a guess, so no reply is known for one.
    pub(super) is_masked: bool,
    pub(super) may_be_related: bool,
    /// Whether `outgoing` has another destination than the packet.
    pub(super) is_redirected: bool,
}

impl Tracking {
    /// For a packet that is part of no flow.
    pub fn of_none(state: CtState) -> Self {
        Self {
            state,
            states: States::only(state),
            is_translated: false,
            may_be_translated: false,
            is_doubted: false,
            tuple: None,
            comes: Chance::Certain,
            outgoing: Tuple::default(),
            new: None,
            unsure: [false; 2],
            is_masked: false,
            may_be_related: false,
            is_redirected: false,
        }
    }

    pub(super) fn of(tuple: Tuple, comes: Chance) -> Self {
        Self {
            tuple: Some(tuple),
            outgoing: tuple,
            comes,
            is_doubted: comes != Chance::Certain,
            ..Self::of_none(CtState::Invalid)
        }
    }

    /// Makes the packet one of a known connection, if it `is_valid` there.
    pub(super) fn join(&mut self, connection: &Connection, is_reply: bool, is_valid: bool) {
        if is_valid {
            self.state = if connection.is_answered { CtState::Established } else { CtState::New };
            self.follow(connection, is_reply);
        }
    }

    /// Gives the packet the translation of a connection.
    pub(super) fn follow(&mut self, connection: &Connection, is_reply: bool) {
        if let Reply::Translated(reply) | Reply::Unknown(reply) = &connection.reply {
            let (own, other) =
                if is_reply { (&**reply, &connection.original) } else { (&connection.original, &**reply) };
            self.outgoing = other.inverse();
            self.is_redirected = own.end(Side::Destination) != other.end(Side::Source);
            self.is_translated = connection.original.end(Side::Destination) != reply.end(Side::Source);
        }
    }

    /// Whether the rules for translation are asked about it: it is the first of a connection.
    pub fn opens(&self) -> bool {
        self.new.is_some()
    }

    /// Whether that may be so.
    pub fn may_open(&self) -> bool {
        self.opens() || self.is_doubted && self.states.contains(CtState::New)
    }

    /// Translates one side of the connection that the packet opens. What is `None` stays as it is.
    pub fn translate(&mut self, side: Side, address: Option<IpAddr>, port: Option<u16>) {
        let before = self.outgoing;
        if let Some(address) = address {
            self.outgoing.addresses[side as usize] = bits(address);
        }
        if let Some(port) = port.filter(|_| before.has_ports()) {
            self.outgoing.ports[side as usize] = port;
        }
        if side == Side::Destination && self.outgoing != before {
            (self.is_translated, self.is_redirected) = (true, true);
        }
    }

    /// Says that the host may translate one side in a way that is not known.
    pub fn doubt_translation(&mut self, side: Side) {
        self.unsure[side as usize] = true;
        self.may_be_translated |= side == Side::Destination;
    }

    /// Says that the source likely becomes the address of an interface.
    pub fn mask(&mut self) {
        self.is_masked = true;
    }

    /// Says that the host may answer the packet with a TCP reset, which closes a connection that it had kept.
    pub fn reset(&mut self) {
        self.is_doubted |= self.state != CtState::Invalid && !self.opens();
    }

    /// Gives `key` the destination that the packet is translated to.
    pub fn redirect(&self, key: &mut Key) {
        if !self.is_redirected {
            return;
        }
        let (address, port) = self.outgoing.end(Side::Destination);
        match key.address(Field::Src) {
            Some(IpAddr::V4(source)) => key.set_ipv4(source, (address as u32).into()),
            Some(IpAddr::V6(source)) => key.set_ipv6(source, address.into()),
            None => {}
        }
        if key.number(Field::Dport).is_some() {
            key.set(Field::Dport, port);
        }
    }

    /// Whether the packet's source may be translated.
    pub fn may_change_source(&self) -> bool {
        let source = self.tuple.unwrap_or_default().end(Side::Source);
        self.unsure[Side::Source as usize] || self.may_be_translated || source != self.outgoing.end(Side::Source)
    }
}
