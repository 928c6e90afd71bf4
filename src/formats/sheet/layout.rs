//! Settles what each column is. Where a heading has two readings, the other headings and the cells decide.

use super::header::Header;
use super::headings::{self, Column, Part, plain_name};
use super::rows::{Row, content};
use super::vocabulary::{NO, YES, direction, is_action, is_any, is_no, is_unfilled};
use crate::rules::address::looks_like_address;
use crate::rules::text::{is_one_of, same};

/// Headings that give the action if their cells are actions.
const MAYBE_ACTIONS: [&str; 9] =
    ["policy", "target", "type", "effect", "permission", "disposition", "rule", "ruletype", "mode"];
const MAYBE_DIRECTIONS: [&str; 7] = ["direction", "dir", "type", "ruletype", "isegres", "egres", "trafficdirection"];

pub(super) struct Layout<'a> {
    pub header: Header<'a>,
    /// The headings as [`plain_name`] gives them.
    pub names: Vec<String>,
    /// `None` for a column that is not read.
    pub columns: Vec<Option<(Column, Part)>>,
    /// The column that says whether a row is inbound.
    direction: Option<usize>,
    /// A device wrote the sheet, so its cells may name objects.
    pub is_export: bool,
    /// Some rows are marked as enabled, so an empty cell there may be a no.
    pub has_ticks: bool,
}

impl<'a> Layout<'a> {
    pub fn new(header: Header<'a>, rows: &[Row<'a>]) -> Self {
        let names: Vec<_> = header.row.cells.iter().map(|cell| plain_name(cell)).collect();
        let is_export = names.iter().any(|name| headings::marks_export(name));
        let mut layout =
            Self { columns: header.headings.clone(), header, names, direction: None, is_export, has_ticks: false };
        let evidence = Evidence(rows);
        layout.settle_action(evidence);
        layout.settle_loose(evidence);
        layout.settle_twin_ports();
        layout.settle_port_sides(evidence);
        (0..layout.columns.len()).for_each(|at| layout.settle_part(at, evidence));
        layout.settle_sides(evidence);
        layout.drop_lone_parts();
        let is_tick = |cell: &str| !is_no(cell);
        let has_ticks = layout.positions(Column::Enabled).any(|at| evidence.any(at, is_tick));
        layout.has_ticks = has_ticks;
        // Palo Alto's export numbers its rows under an empty heading.
        if layout.names[0].is_empty() && evidence.counts_up(0) {
            layout.columns[0] = Some((Column::Sequence, Part::Whole));
        }
        layout
    }

    fn settle_action(&mut self, evidence: Evidence) {
        if self.has(Column::Action) {
            return;
        }
        let is_word = |cell: &str| is_one_of(cell, &YES) || is_one_of(cell, &NO);
        let lists = |names| self.named(names).find(|&at| !evidence.any(at, is_word));
        let action = self.named(&MAYBE_ACTIONS).find(|&at| evidence.mostly(at, is_action));
        if let Some(at) = action {
            self.columns[at] = Some((Column::Action, Part::Whole));
        } else if let (Some(allowed), Some(denied)) = (lists(&["allow", "allowed"]), lists(&["deny", "denied"])) {
            self.columns[allowed] = Some((Column::Allowed, Part::Whole));
            self.columns[denied] = Some((Column::Denied, Part::Whole));
        }
    }

    fn settle_loose(&mut self, evidence: Evidence) {
        for at in 0..self.columns.len() {
            let Some((column, _)) = self.columns[at].filter(|(column, _)| column.is_address()) else { continue };
            let has_plainer = || self.positions(column).any(|other| !headings::is_loose(&self.names[other]));
            let holds_names = || evidence.any(at, |cell| !is_any(cell)) && !evidence.any(at, has_address);
            if headings::is_loose(&self.names[at]) && (has_plainer() || holds_names()) {
                self.columns[at] = None;
            }
        }
    }

    /// In `Source, Port, Destination, Port`, the first port is the source's.
    fn settle_twin_ports(&mut self) {
        let ports: Vec<_> = self.positions(Column::Port).collect();
        if let [first @ (1..), second] = ports[..]
            && self.names[first] == self.names[second]
            && self.columns[first - 1] == SOURCE
            && self.columns[second - 1] == Some((Column::Destination, Part::Whole))
        {
            self.columns[first] = Some((Column::SourcePort, Part::Whole));
        }
    }

    /// `From port` and `To port` are the ends of a range, as AWS has them, unless they show that they are two sides.
    fn settle_port_sides(&mut self, evidence: Evidence) {
        let (Some(from), Some(to)) = (self.named(&["fromport"]).next(), self.named(&["toport"]).next()) else { return };
        let has_sides = |(name, column): (&String, &Option<_>)| name.starts_with("from") && *column == SOURCE;
        let is_one_sided = |row: &Row| is_one_of(row.value(from), &["any", "*"]) && !is_any(row.value(to));
        let is_one_port = |row: &Row| !is_any(row.value(from)) && same(row.value(from), row.value(to));
        if self.names.iter().zip(&self.columns).any(has_sides)
            || evidence.0.iter().any(is_one_sided) && !evidence.0.iter().any(is_one_port)
        {
            self.columns[from] = Some((Column::SourcePort, Part::Whole));
            self.columns[to] = Some((Column::Port, Part::Whole));
        }
    }

    /// Gives a part that names no side, such as `Mask` or `End port`, to the column before it.
    fn settle_part(&mut self, at: usize, evidence: Evidence) {
        let before = at.checked_sub(1).and_then(|before| self.columns[before]);
        let Some((owner, Part::Whole | Part::First)) = before else { return };
        let may_be_mask = ["cidr", "prefix", "subnet"].iter().any(|end| self.names[at].ends_with(end));
        let is_sideless_port = !["dest", "dst", "dport"].iter().any(|side| self.names[at].contains(side));
        self.columns[at] = match self.columns[at] {
            column if owner.is_address() && may_be_mask && evidence.mostly(at, is_mask) => match column {
                Some((own, _)) if own != Column::Remote => Some((own, Part::Mask)),
                _ => Some((owner, Part::Mask)),
            },
            Some((Column::Remote, part @ (Part::Last | Part::Mask | Part::Wildcard)))
                if owner.is_address() && !self.names[at].contains("remote") =>
            {
                Some((owner, part))
            }
            Some((Column::Port, Part::Last)) if owner.is_port() && is_sideless_port => Some((owner, Part::Last)),
            column => column,
        };
    }

    /// Finds the direction, which local and remote columns need. Beside a source or a destination they are not read.
    fn settle_sides(&mut self, evidence: Evidence) {
        let says_direction = |&at: &usize| evidence.mostly(at, |cell| direction(&self.names[at], cell).is_some());
        let found = self.named(&MAYBE_DIRECTIONS).find(says_direction);
        self.direction = found;
        let has_address = self.has(Column::Source) || self.has(Column::Destination);
        let has_port = self.has(Column::SourcePort) || self.has(Column::Port);
        // `Start IP` and `End IP` are the side that no other column gives.
        let missing = [Column::Source, Column::Destination].into_iter().find(|&side| !self.has(side));
        let is_range = self.columns.contains(&Some((Column::Remote, Part::First)));
        let is_windows = self.is_windows();
        for (column, name) in self.columns.iter_mut().zip(&self.names) {
            *column = match *column {
                Some((Column::Remote, part @ (Part::First | Part::Last))) if has_address && is_range => {
                    missing.filter(|_| !name.contains("remote")).map(|side| (side, part))
                }
                Some((Column::Local | Column::Remote, _)) if has_address => None,
                Some((Column::LocalPort | Column::RemotePort, _)) if has_port => None,
                // There it is the program that listens.
                Some((Column::Service, _)) if is_windows => None,
                column => column,
            };
        }
    }

    /// A part is read only where it is plain what it completes.
    fn drop_lone_parts(&mut self) {
        let all = self.columns.clone();
        for slot in &mut self.columns {
            let Some((column, _)) = slot.filter(|&(_, part)| part != Part::Whole) else { continue };
            let count = |parts: &[Part]| all.iter().flatten().filter(|c| c.0 == column && parts.contains(&c.1)).count();
            let is_pair =
                count(&[Part::Whole, Part::First]) == 1 && count(&[Part::Last, Part::Mask, Part::Wildcard]) == 1;
            if !is_pair || count(&[Part::First]) > count(&[Part::Last]) {
                *slot = None;
            }
        }
    }

    fn named<'s>(&'s self, names: &'s [&str]) -> impl Iterator<Item = usize> + 's {
        (0..self.names.len()).filter(|&at| names.contains(&&*self.names[at]))
    }

    /// Whether this is an export of Windows Firewall, where a block wins over any allow.
    pub fn is_windows(&self) -> bool {
        self.header.headings.contains(&Some((Column::LocalPort, Part::Whole)))
            && self.named(&["profile", "program"]).next().is_some()
    }

    /// The columns that hold the value of `column`, or its start.
    pub fn positions(&self, column: Column) -> impl Iterator<Item = usize> {
        let holds = move |&at: &usize| matches!(self.columns[at], Some((c, Part::Whole | Part::First)) if c == column);
        (0..self.columns.len()).filter(holds)
    }

    pub fn has(&self, column: Column) -> bool {
        self.positions(column).next().is_some()
    }

    /// The cell with its quotes. Of several columns, it is in the first that the row fills.
    pub fn cell(&self, row: &Row<'a>, column: Column) -> &'a str {
        let mut cells = self.positions(column).map(|at| row.cell(at));
        let first = cells.next().unwrap_or(row.end());
        if is_unfilled(content(first)) {
            cells.find(|cell| !is_unfilled(content(cell))).unwrap_or(first)
        } else {
            first
        }
    }

    pub fn value(&self, row: &Row<'a>, column: Column) -> &'a str {
        content(self.cell(row, column))
    }

    /// What completes the value of `column` in a cell of its own: the end of a range, or a mask.
    pub fn completion(&self, row: &Row<'a>, column: Column) -> Option<(Part, &'a str)> {
        self.columns.iter().enumerate().find_map(|(at, found)| {
            let (_, part) = found.filter(|&(c, part)| c == column && !matches!(part, Part::Whole | Part::First))?;
            Some((part, row.value(at)))
        })
    }

    pub fn heading(&self, at: usize) -> &'a str {
        self.header.row.value(at)
    }

    /// Whether `row` is inbound, if the sheet says.
    pub fn is_inbound(&self, row: &Row) -> Option<bool> {
        self.direction.and_then(|at| direction(&self.names[at], row.value(at)))
    }
}

const SOURCE: Option<(Column, Part)> = Some((Column::Source, Part::Whole));

/// The rows, as they bear on what a column is.
#[derive(Clone, Copy)]
struct Evidence<'r, 'a>(&'r [Row<'a>]);

impl Evidence<'_, '_> {
    fn filled(&self, at: usize) -> impl Iterator<Item = &str> {
        self.0.iter().map(move |row| row.value(at)).filter(|cell| !is_unfilled(cell))
    }

    fn any(&self, at: usize, test: impl Fn(&str) -> bool) -> bool {
        self.filled(at).any(test)
    }

    /// Not all need pass, since headings and comments stand among the rows.
    fn mostly(&self, at: usize, test: impl Fn(&str) -> bool) -> bool {
        self.filled(at).filter(|cell| test(cell)).count() * 2 > self.filled(at).count()
    }

    fn counts_up(&self, at: usize) -> bool {
        let numbers: Option<Vec<u64>> = self.filled(at).map(|cell| cell.parse().ok()).collect();
        numbers.is_some_and(|numbers| !numbers.is_empty() && numbers.is_sorted_by(|a, b| a < b))
    }
}

pub(super) fn has_address(cell: &str) -> bool {
    let is_address = |word: &str| looks_like_address(word) && word.matches(['.', ':']).count() >= 2;
    cell.split(|c: char| !c.is_alphanumeric() && c != '.' && c != ':').any(is_address)
        || is_one_of(cell, &["any4", "any6"])
}

fn is_mask(cell: &str) -> bool {
    cell.starts_with("255.") || cell.trim_start_matches('/').parse::<u8>().is_ok()
}
