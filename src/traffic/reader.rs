//! Reads captures on any number of threads.
//!
//! Each thread takes a block and carries it through every stage, so the bytes stay in its cache. The stages that
//! remember things (framing, fragments, and each shard of flows) take the blocks in order, while other threads are in
//! other stages.

use std::sync::Arc;

use super::capture::{Block, Feed, FileReport, Framer, Input, Layout, Stored};
use super::chunk::{Chunk, Search, Tracked};
use super::flow::{Defragmenter, Findings, Route, SHARDS, Shard, Standing, Whole};
use super::packet::{Packet, TCP};
use super::{Control, Needs, Options, Tally, Turnstile};
use crate::tape::CtState;

/// The state that the readers of one run share.
pub(crate) struct Traffic<'a> {
    options: &'a Options,
    needs: Needs,
    control: Arc<Control>,
    feed: Feed<'a>,
    framer: Turnstile<Framer>,
    fragments: Turnstile<Defragmenter>,
    /// Empty if nothing needs to be remembered.
    shards: Vec<Turnstile<Shard>>,
}

impl<'a> Traffic<'a> {
    pub fn new(inputs: &'a [Input], options: &'a Options, needs: Needs, threads: usize, control: Arc<Control>) -> Self {
        let reassembles = needs.requests && !options.no_reassembly;
        let shards = if reassembles || needs.connections { SHARDS } else { 0 };
        Self {
            options,
            needs,
            feed: Feed::new(inputs, threads, options.limits.read_ahead, control.clone()),
            control,
            framer: Turnstile::default(),
            fragments: Turnstile::new(Defragmenter::new(options, reassembles)),
            shards: (0..shards).map(|_| Turnstile::new(Shard::new(&options.limits, reassembles))).collect(),
        }
    }

    pub fn control(&self) -> &Control {
        &self.control
    }

    /// One thread's way in.
    pub fn reader(&self) -> Reader<'_> {
        Reader { traffic: self, block: Block::default(), stored: Vec::new(), tracker: Tracker::default() }
    }

    /// A report for each file that was begun.
    pub fn finish(self) -> Vec<FileReport> {
        self.framer.into_inner().reports
    }
}

pub(crate) struct Reader<'a> {
    traffic: &'a Traffic<'a>,
    block: Block,
    stored: Vec<Stored>,
    tracker: Tracker,
}

impl Reader<'_> {
    /// The next block's packets. The last chunk of a run has none, but may have requests that waited to the end.
    pub fn next(&mut self) -> Option<Chunk<'_>> {
        let traffic = self.traffic;
        self.block = traffic.feed.next(std::mem::take(&mut self.block.buffer))?;
        let (block, stored) = (&mut self.block, &mut self.stored);
        // A pipe that is stopped seems to end, perhaps in mid-packet, and that is no fault of the capture.
        if traffic.control.is_stopped() {
            block.forget_end();
        }
        let (sound, layout) = traffic.framer.pass(block.sequence, |framer| {
            // Interfaces that a stream declares later cannot be looked up beforehand.
            (framer.frame(block, stored), if framer.is_pcapng() { Some(Layout::Pcapng) } else { framer.layout() })
        });
        if let (false, Some(file)) = (sound, block.file) {
            traffic.feed.abandon(file);
        }
        let search = match (traffic.needs.requests, traffic.options.no_reassembly) {
            (false, _) => Search::Nowhere,
            (true, true) => Search::EachPacket { max_head: traffic.options.limits.head },
            (true, false) => Search::Streams,
        };
        let (sequence, file, decap) = (block.sequence, block.file, traffic.options.decap);
        let mut chunk = Chunk { sequence, file, layout, bytes: &block.buffer, stored, decap, search, tracked: None };
        if !traffic.shards.is_empty() {
            chunk.tracked = Some(self.tracker.track(traffic, &chunk));
        }
        Some(chunk)
    }

    /// What this reader's blocks lost in reassembly.
    pub fn finish(self) -> Tally {
        self.tracker.findings.tally
    }
}

/// One thread's working memory for the stages that remember flows.
#[derive(Default)]
struct Tracker {
    /// For each fragment: its place in the block, its flow, and the datagram that it completes.
    fragments: Vec<(u32, Option<Route>, Option<Whole>)>,
    datagrams: Vec<u8>,
    /// For each shard: the places of its packets, and their flows.
    routes: [Vec<(u32, Route)>; SHARDS],
    standings: Vec<Standing>,
    findings: Findings,
}

impl Tracker {
    fn track<'a>(&'a mut self, traffic: &Traffic, chunk: &Chunk<'a>) -> Tracked<'a> {
        let Self { fragments, datagrams, routes, standings, findings } = self;
        let is_last = chunk.file.is_none();
        let mut packets = Vec::with_capacity(chunk.stored.len());
        for frame in chunk.stored.iter().map(|stored| stored.frame(chunk.bytes)) {
            match Packet::plain(frame).filter(|_| !chunk.decap) {
                Some(packet) => packets.push(packet),
                None => packets.push_mut(Packet::default()).read(frame, chunk.decap),
            }
        }
        findings.start(traffic.needs.payloads);
        fragments.clear();
        datagrams.clear();
        fragments.extend((0..).zip(&packets).filter(|(_, packet)| packet.fragmented).map(|(at, _)| (at, None, None)));
        traffic.fragments.pass(chunk.sequence, |defragmenter| {
            for (at, route, whole) in fragments.iter_mut() {
                let stored = &chunk.stored[*at as usize];
                (*route, *whole) =
                    defragmenter.add(stored.frame(chunk.bytes), stored.time, datagrams, &mut findings.tally);
            }
            if is_last {
                defragmenter.finish(&mut findings.tally);
            }
        });
        let datagrams = &*datagrams;
        let wholes =
            fragments.iter().filter_map(|(at, _, whole)| Some((*at, whole.as_ref()?.packet(datagrams, chunk.decap))));
        let mut tracked = Tracked { packets, wholes: wholes.collect(), standings: &[], findings: None };

        routes.iter_mut().for_each(Vec::clear);
        let mut fragments = fragments.iter();
        for (at, packet) in (0..).zip(&tracked.packets) {
            let inherited = if packet.fragmented { fragments.next() } else { None };
            let packet = tracked.whole(at);
            if traffic.needs.connections || packet.ip.is_some_and(|ip| ip.protocol == TCP) {
                let route =
                    if packet.fragmented { inherited.and_then(|fragment| fragment.1) } else { Route::of(packet) };
                route.into_iter().for_each(|route| routes[route.shard()].push((at, route)));
            }
        }

        standings.clear();
        standings.resize(chunk.stored.len(), Standing { state: CtState::New, connection: 0 });
        for (shard, routes) in traffic.shards.iter().zip(routes) {
            shard.pass(chunk.sequence, |shard| {
                for (at, route) in routes.iter() {
                    findings.at = *at;
                    standings[*at as usize] =
                        shard.observe(route, tracked.whole(*at), &chunk.stamp(*at as usize), findings);
                }
                if is_last {
                    findings.at = 0;
                    shard.finish(findings);
                }
            });
        }
        findings.sort();
        (tracked.standings, tracked.findings) = (&*standings, Some(&*findings));
        tracked
    }
}
