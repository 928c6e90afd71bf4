//! The traffic on which two policies act differently, by pair of rules.

use std::cmp::Reverse;
use std::net::IpAddr;
use std::sync::Arc;

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use super::Policy;
use super::policy::Classifier;
use crate::sort::Sort;
use crate::tape::{Field, Key};
use crate::traffic::Origin;
use crate::traffic::capture::Input;

const MAX_EXAMPLES: usize = 3;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Changes {
    /// The checksum of the old table.
    pub table: String,
    #[serde(flatten)]
    pub amount: Amount,
    /// The records whose old verdict is uncertain or incomplete, so that a change may be missed or wrongly seen.
    pub old_uncertain: u64,
    /// The most packets first.
    pub pairs: Vec<Change>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Change {
    /// `None` for a default.
    pub old: Option<Arc<str>>,
    pub new: Option<Arc<str>>,
    pub old_action: String,
    pub new_action: String,
    #[serde(flatten)]
    pub amount: Amount,
    pub examples: Vec<Example>,
}

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Amount {
    pub records: u64,
    pub packets: u64,
    pub bytes: u64,
}

impl Amount {
    fn add(&mut self, other: Self) {
        self.records = self.records.saturating_add(other.records);
        self.packets = self.packets.saturating_add(other.packets);
        self.bytes = self.bytes.saturating_add(other.bytes);
    }

    fn of(origin: &Origin, is_new_packet: bool) -> Self {
        let packets = u64::from(is_new_packet);
        Self { records: 1, packets, bytes: packets * u64::from(origin.stamp.length) }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Example {
    pub packet: u64,
    pub file: String,
    #[serde(flatten)]
    pub flow: Flow,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct Flow {
    pub proto: Option<u16>,
    pub src: Option<IpAddr>,
    pub sport: Option<u16>,
    pub dst: Option<IpAddr>,
    pub dport: Option<u16>,
}

impl Flow {
    fn of(key: &Key) -> Self {
        let [proto, sport, dport] = [Field::Proto, Field::Sport, Field::Dport].map(|field| key.number(field));
        Self { proto, src: key.address(Field::Src), sport, dst: key.address(Field::Dst), dport }
    }
}

impl Change {
    fn pair(&self) -> (Option<&str>, Option<&str>, &str, &str) {
        (self.old.as_deref(), self.new.as_deref(), &self.old_action, &self.new_action)
    }
}

impl Changes {
    pub(super) fn add(&mut self, other: Self) {
        self.amount.add(other.amount);
        self.old_uncertain = self.old_uncertain.saturating_add(other.old_uncertain);
        self.pairs.extend(other.pairs);
        self.tidy();
    }

    /// Gives each pair one entry, and sorts them.
    fn tidy(&mut self) {
        self.pairs.order_by(|a, b| a.pair().cmp(&b.pair()));
        self.pairs.dedup_by(|later, kept| {
            let same = later.pair() == kept.pair();
            if same {
                kept.amount.add(later.amount);
                later.examples.retain(|example| kept.examples.iter().all(|own| own.flow != example.flow));
                kept.examples.append(&mut later.examples);
                kept.examples.truncate(MAX_EXAMPLES);
            }
            same
        });
        self.pairs.order_by_key(|change| Reverse(change.amount.packets));
    }
}

#[derive(Default)]
struct Difference {
    amount: Amount,
    /// The first flows, each with the number and the file of its first packet.
    examples: Vec<(u64, u32, Flow)>,
}

impl Difference {
    fn add_example(&mut self, example: (u64, u32, Flow)) {
        match self.examples.iter_mut().find(|own| own.2 == example.2) {
            Some(own) => *own = example.min(*own),
            None => self.examples.push(example),
        }
        self.examples.order();
        self.examples.truncate(MAX_EXAMPLES);
    }
}

/// The changes that one thread has met, by the positions of the old label and the new.
#[derive(Default)]
pub(super) struct Differences {
    amount: Amount,
    old_uncertain: u64,
    pairs: FxHashMap<(usize, usize), Difference>,
    /// The pairs that the current packet has counted towards.
    in_packet: Vec<(usize, usize)>,
}

impl Differences {
    pub fn add(&mut self, origins: &[Origin], old: &Classifier, new: &Classifier) {
        let doubtful =
            (0..origins.len()).filter(|&record| old.is_uncertain(record) || old.verdicts[record].is_incomplete());
        self.old_uncertain += doubtful.count() as u64;
        for (record, origin) in origins.iter().enumerate() {
            if origin.request <= 1 {
                self.in_packet.clear();
            }
            if old.action(record) == new.action(record) {
                continue;
            }
            let pair = (old.label(record), new.label(record));
            let is_new = !self.in_packet.contains(&pair);
            self.amount.add(Amount::of(origin, self.in_packet.is_empty()));
            self.in_packet.extend(is_new.then_some(pair));
            let difference = self.pairs.entry(pair).or_default();
            difference.amount.add(Amount::of(origin, is_new));
            if difference.examples.get(MAX_EXAMPLES - 1).is_none_or(|last| origin.stamp.number <= last.0) {
                let flow = Flow::of(&new.recorder.batch.tape(record).key);
                difference.add_example((origin.stamp.number, origin.stamp.file, flow));
            }
        }
    }

    pub fn join(&mut self, other: Self) {
        self.amount.add(other.amount);
        self.old_uncertain += other.old_uncertain;
        for (pair, Difference { amount, examples }) in other.pairs {
            let own = self.pairs.entry(pair).or_default();
            own.amount.add(amount);
            examples.into_iter().for_each(|example| own.add_example(example));
        }
    }

    pub fn named(self, old: &Policy, new: &Policy, inputs: &[Input]) -> Changes {
        let example =
            |(packet, file, flow)| Example { packet, file: inputs[file as usize].path.display().to_string(), flow };
        let change = |((before, after), difference): ((usize, usize), Difference)| {
            let (before, after) = (&old.labels.all()[before], &new.labels.all()[after]);
            Change {
                old: before.rule.clone(),
                new: after.rule.clone(),
                old_action: before.action.to_string(),
                new_action: after.action.to_string(),
                amount: difference.amount,
                examples: difference.examples.into_iter().map(example).collect(),
            }
        };
        let mut pairs: Vec<_> = self.pairs.into_iter().collect();
        pairs.order_by_key(|&(pair, _)| pair);
        let mut changes = Changes {
            table: old.checksum(),
            amount: self.amount,
            old_uncertain: self.old_uncertain,
            pairs: pairs.into_iter().map(change).collect(),
        };
        changes.tidy();
        changes
    }
}
