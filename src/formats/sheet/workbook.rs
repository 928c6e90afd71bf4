//! Reads a worksheet of an `.xlsx` file as CSV in which each row is one line, so that lines are row numbers.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::{self, Cursor, Read};
use std::path::Path;

use calamine::{DataRef, Dimensions, Reader, SheetType, SheetVisible, Style, Xlsx};

use super::header::Header;
use super::marks::{self, Mark};
use super::markup::Markup;
use super::rows::{self, MAX_COLUMNS, content};
use crate::rules::text::{self, Decoded, MAX_BYTES, same};
use crate::sort::Sort;

pub(in crate::formats) const FORMAT: &str = "xlsx";
/// The most cells with values in one worksheet.
const MAX_CELLS: usize = 4_000_000;
/// Excel's own limit.
const MAX_ROWS: u32 = 1 << 20;

type Workbook<'a> = Xlsx<Cursor<&'a [u8]>>;

/// Whether `path` is a plain file that starts as a workbook does.
pub(in crate::formats) fn is_workbook(path: &Path) -> bool {
    let mut start = [0; 4];
    // Reading from a pipe or a device would use those bytes up.
    let is_plain = path.is_file() && !path.starts_with("/dev/stdin") && !path.starts_with("/dev/fd");
    is_plain && File::open(path).and_then(|mut file| file.read_exact(&mut start)).is_ok() && start == *b"PK\x03\x04"
}

/// The worksheet called `wanted`, or else the only visible one that holds rules.
pub(in crate::formats) fn read(path: &Path, wanted: Option<&str>) -> io::Result<Decoded> {
    check_size(fs::metadata(path)?.len())?;
    let bytes = fs::read(path)?;
    check_unpacked_size(&bytes)?;
    let mut workbook = Workbook::new(Cursor::new(&bytes)).map_err(damaged)?;
    let mut sheets = workbook.sheets_metadata().to_vec();
    sheets.retain(|sheet| sheet.typ == SheetType::WorkSheet);
    if let Some(wanted) = wanted {
        let names = Vec::from_iter(sheets.iter().map(|sheet| &*sheet.name)).join(", ");
        let missing = || io::Error::other(format!("there is no worksheet `{wanted}`; it has {names}"));
        let sheet = sheets.iter().find(|sheet| same(wanted, &sheet.name)).ok_or_else(missing)?;
        return Ok(text::decode(Grid::read(&mut workbook, &bytes, &sheet.name)?.text()?.into()));
    }
    let (mut names, mut found) = (Vec::new(), None);
    for sheet in sheets.iter().filter(|sheet| sheet.visible == SheetVisible::Visible) {
        let text = Grid::read(&mut workbook, &bytes, &sheet.name)?.text()?;
        if Header::find(&text, usize::MAX, 2).is_some() {
            names.push(&*sheet.name);
            found = Some(text);
        }
    }
    let fault = match found {
        Some(text) if names.len() == 1 => return Ok(text::decode(text.into())),
        Some(_) => {
            format!("{} worksheets hold rules: {}; choose one with `--select NAME`", names.len(), names.join(", "))
        }
        None => "no visible worksheet has a header row such as `source, destination, protocol, port, action`".into(),
    };
    Err(io::Error::other(fault))
}

/// What a person must do to the worksheet `old` to make it `new`.
pub(super) fn changes(old: &str, new: &str) -> Vec<String> {
    let mut changes = Vec::new();
    for (number, (old, new)) in (1..).zip(old.lines().zip(new.lines())).filter(|(_, (old, new))| old != new) {
        let cells = |line| rows::rows(line, ',').flatten().flat_map(|row| row.cells).map(content);
        if new.is_empty() {
            changes.push(format!("row {number}: delete it"));
        }
        for (column, (_, value)) in (0..).zip(cells(old).zip(cells(new))).filter(|(_, (old, new))| old != new) {
            changes.push(format!("row {number}: set {}{number} to `{value}`", letters(column)));
        }
    }
    changes
}

/// A column's name: `A` for 0, and `AA` for 26.
fn letters(column: u32) -> String {
    let before = (column / 26).checked_sub(1).map(letters).unwrap_or_default();
    format!("{before}{}", char::from(b'A' + (column % 26) as u8))
}

fn damaged(error: impl std::fmt::Display) -> io::Error {
    io::Error::other(format!("this is a workbook or a zip archive, but it cannot be read as .xlsx: {error}"))
}

fn check_size(bytes: u64) -> io::Result<()> {
    if bytes > MAX_BYTES as u64 {
        return Err(io::Error::other(format!("a workbook may hold at most {} MiB, unpacked", MAX_BYTES >> 20)));
    }
    Ok(())
}

/// Unpacks every member once, since the sizes that an archive states need not be true.
fn check_unpacked_size(bytes: &[u8]) -> io::Result<()> {
    let (mut archive, mut size) = (zip::ZipArchive::new(Cursor::new(bytes)).map_err(damaged)?, 0);
    for at in 0..archive.len() {
        let member = archive.by_index(at).map_err(damaged)?;
        size += io::copy(&mut member.take(MAX_BYTES as u64 + 1), &mut io::sink()).map_err(damaged)?;
        check_size(size)?;
    }
    Ok(())
}

#[derive(Default)]
struct Grid {
    /// By row and column, both counted from 0.
    cells: BTreeMap<(u32, u32), String>,
    bytes: usize,
    /// The words of each row for the column of [`marks`].
    marks: BTreeMap<u32, String>,
}

impl Grid {
    fn read(workbook: &mut Workbook, bytes: &[u8], name: &str) -> io::Result<Self> {
        let (mut grid, mut markup) = (Self::default(), Markup::read(bytes, name).map_err(damaged)?);
        grid.read_values(workbook, name)?;
        for &(row, column) in markup.formulas.iter().filter(|(row, _)| *row < MAX_ROWS) {
            // A script saves a formula with no value, or with 0.
            let is_saved = grid.cells.get(&(row, column)).is_some_and(|value| value != "0" || !markup.is_uncalculated);
            if !is_saved {
                grid.set((row, column), "(formula)".into())?;
            }
            grid.mark(row, if is_saved { Mark::Formula } else { Mark::Unsaved }, Some(column))?;
        }
        let last_row = grid.cells.last_key_value().map_or(0, |(&(row, _), _)| row);
        for row in markup.hidden_rows.into_iter().filter(|&row| row <= last_row) {
            grid.mark(row, Mark::Hidden, None)?;
        }
        markup.struck_rows.order_by_key(|rows| *rows.start());
        let mut next = 0;
        for rows in markup.struck_rows {
            for row in next.max(*rows.start())..=last_row.min(*rows.end()) {
                grid.mark(row, Mark::Struck, None)?;
                next = row + 1;
            }
        }
        for Dimensions { start, end } in workbook.merge_cells_by_sheet_name(name).map_err(damaged)? {
            grid.spread(start, (end.0.min(last_row), end.1.min(MAX_COLUMNS as u32)))?;
        }
        grid.write_marks()?;
        Ok(grid)
    }

    /// A cell that is merged over several rows holds for each.
    fn spread(&mut self, (top, left): (u32, u32), (bottom, right): (u32, u32)) -> io::Result<()> {
        let Some(value) = self.cells.get(&(top, left)).cloned() else { return Ok(()) };
        let is_struck = self.marks.get(&top).is_some_and(|words| words.contains(&Mark::Struck.word(None)));
        for row in top..=bottom {
            if row > top {
                self.set((row, left), value.clone())?;
            }
            if bottom > top {
                self.mark(row, if row > top { Mark::Continued } else { Mark::Merged }, Some(left))?;
            }
            if is_struck {
                self.mark(row, Mark::Struck, None)?;
            }
            (left + 1..=right).try_for_each(|column| self.mark(row, Mark::Covered, Some(column)))?;
        }
        Ok(())
    }

    fn mark(&mut self, row: u32, mark: Mark, column: Option<u32>) -> io::Result<()> {
        let (words, word) = (self.marks.entry(row).or_default(), mark.word(column) + " ");
        if column.is_some() || !words.contains(&word) {
            words.push_str(&word);
            self.bytes += word.len();
        }
        check_size(self.bytes as u64)
    }

    fn read_values(&mut self, workbook: &mut Workbook, name: &str) -> io::Result<()> {
        let mut cells = workbook.worksheet_cells_reader(name).map_err(damaged)?;
        while let Some((cell, style)) = cells.next_cell_with_style_id().map_err(damaged)? {
            let style = cells.styles().get(style);
            let Some(value) = shown(cell.get_value(), style) else { continue };
            if style.and_then(|style| style.font.as_ref()).is_some_and(|font| font.strikethrough) {
                self.mark(cell.get_position().0, Mark::Struck, None)?;
            }
            self.set(cell.get_position(), value)?;
        }
        Ok(())
    }

    fn set(&mut self, (row, column): (u32, u32), value: String) -> io::Result<()> {
        if row >= MAX_ROWS || column as usize >= MAX_COLUMNS {
            return Err(damaged("a cell lies outside its worksheet"));
        }
        self.bytes += value.len() + 1;
        self.cells.insert((row, column), value);
        if self.cells.len() > MAX_CELLS {
            return Err(io::Error::other(format!("a worksheet may have at most {MAX_CELLS} cells with values")));
        }
        check_size(self.bytes as u64)
    }

    fn write_marks(&mut self) -> io::Result<()> {
        let text = if self.marks.is_empty() { String::new() } else { self.text()? };
        let Some(header) = Header::of_sheet(&text) else { return Ok(()) };
        let top = text[..text::offset(&text, header.row.text)].matches('\n').count() as u32;
        let (column, marks) =
            (self.cells.keys().map(|&(_, column)| column + 1).max(), self.marks.split_off(&(top + 1)));
        let Some(column) = column.filter(|_| !marks.is_empty()) else { return Ok(()) };
        marks.into_iter().try_for_each(|(row, words)| self.set((row, column), words.trim_end().into()))?;
        self.set((top, column), marks::HEADING.into())
    }

    fn text(&self) -> io::Result<String> {
        let (mut text, mut at) = (String::new(), (0, 0));
        for (&(row, column), value) in &self.cells {
            text.extend((at.0..row).map(|_| '\n'));
            text.extend((if row == at.0 { at.1 } else { 0 }..column).map(|_| ','));
            at = (row, column);
            // Both part the values of a cell, and a line end would put the numbers out.
            let value = value.split(['\n', '\r']).filter(|line| !line.is_empty()).collect::<Vec<_>>().join("; ");
            match value.contains([',', ';', '"', '|', '\t']) {
                true => text.extend(["\"", &value.replace('"', "\"\""), "\""]),
                false => text.push_str(&value),
            }
            check_size(text.len() as u64)?;
        }
        Ok(text + "\n")
    }
}

/// A cell's value, as far as possible as it was typed: Excel makes a number of `22,443` and a date of `1-5`.
fn shown(value: &DataRef, style: Option<&Style>) -> Option<String> {
    let format = style.and_then(|style| style.number_format.as_ref());
    let is_grouped = format.is_some_and(|format| format.format_code.contains("#,#"));
    Some(match value {
        DataRef::Empty => return None,
        DataRef::Int(number) => number.to_string(),
        DataRef::Float(number) if is_grouped && number.fract() == 0.0 && *number > 0.0 => grouped(*number as u64),
        DataRef::Float(number) => number.to_string(),
        DataRef::Bool(truth) => truth.to_string(),
        DataRef::SharedString(text) => (*text).to_owned(),
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => text.clone(),
        DataRef::DateTime(date) => format!("(date:{})", date.as_f64()),
        DataRef::Error(error) => error.to_string(),
    })
}

fn grouped(number: u64) -> String {
    if number < 1000 { number.to_string() } else { format!("{},{:03}", grouped(number / 1000), number % 1000) }
}
