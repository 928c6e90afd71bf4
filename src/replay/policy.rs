//! A table made ready for replay, and one thread's means of running it.

use anyhow::Result;

use super::host::{Host, Receiver};
use super::recorder::{Recorder, TextFields};
use crate::machine::{Machine, Path, Verdict};
use crate::table::{Labels, Table};
use crate::traffic::{Chunk, Needs, Options};

pub(crate) struct Policy<'a> {
    pub table: Table<'a>,
    pub labels: Labels,
    /// What comes before the table, and after it, if it is replayed as a host.
    pub host: Option<Host<'a>>,
    text_fields: Box<TextFields<'a>>,
    path: Option<Path>,
}

impl<'a> Policy<'a> {
    /// `path` forces an instruction set.
    pub fn new(table: Table<'a>, path: Option<Path>) -> Result<Self> {
        let policy =
            Self { table, labels: table.labels()?, host: None, text_fields: table.text_fields().collect(), path };
        policy.machine(&mut Vec::new())?;
        Ok(policy)
    }

    pub(super) fn checksum(&self) -> String {
        format!("{:08x}", self.table.checksum())
    }

    pub(super) fn needs(&self) -> Needs {
        let needs = Needs::of(self.table.header_fields(), self.text_fields.iter().map(|&(_, field)| field));
        if self.host.is_some() { Needs::default() } else { needs }
    }

    pub(super) fn machine<'s>(&'s self, scratch: &'s mut Vec<u32>) -> Result<Machine<'s>> {
        scratch.resize(self.table.scratch_words(), 0);
        self.machine_in(scratch)
    }

    fn machine_in<'s>(&'s self, scratch: &'s mut [u32]) -> Result<Machine<'s>> {
        let mut machine = Machine::new(&self.table, scratch)?;
        self.path.map_or(Ok(()), |path| machine.set_path(path))?;
        Ok(machine)
    }

    pub(super) fn recorder<'s>(&'s self, options: &'s Options) -> Recorder<'s> {
        Recorder::new(&self.text_fields, options)
    }
}

pub(super) struct Classifier<'a> {
    pub labels: &'a Labels,
    pub machine: Machine<'a>,
    pub recorder: Recorder<'a>,
    /// Those of the records in the batch, once it is classified.
    pub verdicts: Vec<Verdict>,
    /// The positions of their labels.
    pub positions: Vec<u32>,
    host: Option<Receiver<'a>>,
}

impl<'a> Classifier<'a> {
    pub fn new(policy: &'a Policy<'a>, options: &'a Options, scratch: &'a mut Vec<u32>) -> Result<Self> {
        let words = policy.table.scratch_words();
        scratch.resize(words + policy.host.as_ref().map_or(0, Host::scratch_words), 0);
        let ((own, rest), labels) = (scratch.split_at_mut(words), &policy.labels);
        let host = policy.host.as_ref().map(|host| Receiver::new(host, labels, options, rest)).transpose()?;
        let (machine, recorder) = (policy.machine_in(own)?, policy.recorder(options));
        Ok(Self { labels, machine, recorder, verdicts: Vec::new(), positions: Vec::new(), host })
    }

    /// Makes ready for the records of a chunk.
    pub fn start(&mut self, chunk: &Chunk) {
        self.host.iter_mut().for_each(|host| host.receive(chunk));
    }

    pub fn classify(&mut self) {
        if let Some(host) = &mut self.host {
            let keys = host.next_keys(self.recorder.batch.len());
            self.recorder.batch.clear();
            keys.for_each(|key| self.recorder.add_key(key));
        }
        self.verdicts.resize(self.recorder.batch.len(), Verdict::default());
        self.machine.classify_batch(self.recorder.batch.tapes(), &mut self.verdicts);
        self.positions.clear();
        self.positions.extend(self.verdicts.iter().map(|&verdict| self.labels.position(verdict) as u32));
        self.host.iter().for_each(|host| host.overrule(&mut self.positions));
    }

    pub fn is_uncertain(&self, record: usize) -> bool {
        let of_host = self.host.as_ref().and_then(|host| host.is_uncertain(record));
        of_host.unwrap_or_else(|| self.verdicts[record].is_uncertain())
    }

    /// How many verdicts of the batch are uncertain.
    pub fn uncertain(&self) -> usize {
        match self.host {
            None => self.verdicts.iter().filter(|verdict| verdict.is_uncertain()).count(),
            Some(_) => (0..self.verdicts.len()).filter(|&record| self.is_uncertain(record)).count(),
        }
    }

    /// The position of a record's label.
    #[inline]
    pub fn label(&self, record: usize) -> usize {
        self.positions[record] as usize
    }

    #[inline]
    pub fn action(&self, record: usize) -> &'a str {
        &self.labels.all()[self.label(record)].action
    }
}
