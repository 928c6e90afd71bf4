//! The counts and needs of a table.

use std::io::{self, Write};

use serde::Serialize;

use crate::escape;
use crate::table::container::VERSION;
use crate::table::index::outline::Node;
use crate::table::states::{Csm, Kind};
use crate::table::{LABELS, Labels, Table};
use crate::tape::Field;

#[derive(Serialize)]
pub(super) struct Summary {
    format_version: u32,
    checksum: String,
    table_bytes: usize,
    rules: usize,
    /// `None` for a stripped table.
    default: Option<String>,
    fields: Vec<String>,
    states: StateCounts,
    /// The most bit switches, leaves, class nodes and columns that any record passes through.
    worst_header_steps: usize,
    /// The machine's own stack, which is part of the scratch.
    stack_entries: u32,
    /// How deeply conditions nest. Each level takes a frame of the caller's stack.
    depth: usize,
    scratch_bytes: usize,
    batch_scratch_bytes: usize,
    sections: Vec<SectionSize>,
}

#[derive(Default, Serialize)]
struct StateCounts {
    switches: usize,
    concatenations: usize,
    finals: usize,
    bit_switches: usize,
    leaves: usize,
    address_gates: usize,
    class_functions: usize,
    class_nodes: usize,
    class_terms: usize,
    literals: usize,
    dense_automata: usize,
    position_sets: usize,
}

#[derive(Serialize)]
struct SectionSize {
    tag: String,
    bytes: usize,
}

impl Summary {
    pub fn new(table: &Table, labels: &Labels) -> Self {
        let header_fields = Field::ALL.into_iter().filter(|&field| table.header_fields().contains(field));
        let text_fields = table.text_fields().map(|(_, field)| field.to_string());
        let has_names = table.sections.iter().any(|(tag, _)| tag == LABELS.0);
        let section =
            |(tag, bytes): ([u8; 4], &[u8])| SectionSize { tag: tag.escape_ascii().to_string(), bytes: bytes.len() };
        Self {
            format_version: VERSION,
            checksum: format!("{:08x}", table.checksum()),
            table_bytes: table.sections.bytes.len(),
            rules: if has_names {
                labels.all().iter().filter(|label| label.rule.is_some()).count()
            } else {
                table.rule_count()
            },
            default: has_names.then(|| labels.of(None).action.to_string()),
            fields: header_fields.map(|field| field.name().to_owned()).chain(text_fields).collect(),
            states: StateCounts::new(table),
            worst_header_steps: table.index.worst_case() + table.classes.worst_case(),
            stack_entries: table.needs.stack.get(),
            depth: table.depth(),
            scratch_bytes: 4 * table.least_scratch_words(),
            batch_scratch_bytes: 4 * table.scratch_words(),
            sections: table.sections.iter().map(section).collect(),
        }
    }

    pub fn print(&self, out: &mut impl Write) -> io::Result<()> {
        let StateCounts { switches, concatenations, finals, bit_switches, leaves, address_gates, .. } = self.states;
        let StateCounts { class_functions, class_nodes, class_terms, .. } = self.states;
        let StateCounts { literals, dense_automata, position_sets, .. } = self.states;
        let default = self.default.as_ref().map_or("names stripped".into(), |action| format!("otherwise {action}"));
        let rows = [
            (
                "table",
                format!("{} bytes, format {}, checksum {}", self.table_bytes, self.format_version, self.checksum),
            ),
            ("rules", format!("{}; {default}", self.rules)),
            ("reads", if self.fields.is_empty() { "no field".into() } else { self.fields.join(", ") }),
            ("header index", format!("{bit_switches} bit switches, {leaves} leaves, {address_gates} address gates")),
            ("class index", format!("{class_functions} functions, {class_nodes} nodes, {class_terms} terms")),
            ("worst packet", format!("{} steps of those two", self.worst_header_steps)),
            (
                "text index",
                format!("{literals} literals, {dense_automata} dense automata, {position_sets} position sets"),
            ),
            ("plain states", format!("{switches} switches, {concatenations} concatenations, {finals} finals")),
            ("stack", format!("{} entries; conditions nest {} deep", self.stack_entries, self.depth)),
            (
                "scratch",
                format!("{} bytes with the stack; {} for batches", self.scratch_bytes, self.batch_scratch_bytes),
            ),
        ];
        for (title, row) in rows {
            writeln!(out, "{title:<14}{}", escape::terminal(&row))?;
        }
        writeln!(out, "\nsection     bytes")?;
        self.sections.iter().try_for_each(|section| writeln!(out, "{:<7}{:>10}", section.tag, section.bytes))
    }
}

impl StateCounts {
    fn new(table: &Table) -> Self {
        let patterns = table.patterns.patterns;
        let mut counts = Self {
            class_functions: table.classes.functions.len(),
            class_nodes: table.classes.nodes.len(),
            class_terms: table.classes.steps().count(),
            literals: table.scanners.literals.len(),
            dense_automata: patterns.iter().filter(|pattern| !pattern.cells.range().is_empty()).count(),
            position_sets: patterns.iter().filter(|pattern| !pattern.positions.range().is_empty()).count(),
            ..Self::default()
        };
        for state in 0..table.states.states.len() as u32 {
            match table.states.kind(&state) {
                Kind::Switch => counts.switches += 1,
                Kind::Concatenation(..) => counts.concatenations += 1,
                _ => counts.finals += 1,
            }
        }
        for node in table.index.outline().nodes {
            match node {
                Node::Gate { .. } => counts.address_gates += 1,
                Node::Switch { .. } => counts.bit_switches += 1,
                Node::Leaf { .. } => counts.leaves += 1,
            }
        }
        counts
    }
}
