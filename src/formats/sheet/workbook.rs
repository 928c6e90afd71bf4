//! Reads a worksheet of an `.xlsx` file as CSV in which each row is one line, so that lines are row numbers.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::{self, Cursor, Read};
use std::path::Path;

use calamine::{DataRef, Reader, SheetType, SheetVisible, Style, Xlsx};

use super::header::Header;
use super::rows::{self, MAX_COLUMNS, content};
use crate::rules::text::{self, Decoded, MAX_BYTES, same};

pub(in crate::formats) const FORMAT: &str = "xlsx";
/// The most cells with values in one worksheet.
const MAX_CELLS: usize = 4_000_000;
/// Excel's own limit.
const MAX_ROWS: u32 = 1 << 20;
/// The heading of the column that is added for rows with struck-out cells, which may or may not be in force.
const STRUCK_OUT: &str = "Struck out";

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
    if let Some(sheet) = sheets.iter().find(|sheet| wanted.is_some_and(|wanted| same(wanted, &sheet.name))) {
        return Ok(text::decode(Grid::read(&mut workbook, &sheet.name)?.text()?.into()));
    }
    let (mut names, mut found) = (Vec::new(), None);
    for sheet in sheets.iter().filter(|sheet| sheet.visible == SheetVisible::Visible) {
        let text = Grid::read(&mut workbook, &sheet.name)?.text()?;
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
    struck_rows: Vec<u32>,
}

impl Grid {
    fn read(workbook: &mut Workbook, name: &str) -> io::Result<Self> {
        let mut grid = Self::default();
        grid.read_values(workbook, name)?;
        // A script saves formulas without their values, and an empty cell would match anything.
        let mut formulas = workbook.worksheet_cells_reader(name).map_err(damaged)?;
        while let Some(cell) = formulas.next_formula().map_err(damaged)? {
            if !cell.get_value().is_empty() && !grid.cells.contains_key(&cell.get_position()) {
                grid.set(cell.get_position(), format!("={}", cell.get_value()))?;
            }
        }
        drop(formulas);
        // A cell that is merged over several rows holds for each.
        let last_row = grid.cells.last_key_value().map_or(0, |(&(row, _), _)| row);
        for merged in workbook.merge_cells_by_sheet_name(name).map_err(damaged)? {
            let Some(value) = grid.cells.get(&merged.start).cloned() else { continue };
            for row in merged.start.0 + 1..=merged.end.0.min(last_row) {
                grid.set((row, merged.start.1), value.clone())?;
            }
        }
        grid.mark_struck_rows()?;
        Ok(grid)
    }

    fn read_values(&mut self, workbook: &mut Workbook, name: &str) -> io::Result<()> {
        let mut cells = workbook.worksheet_cells_reader(name).map_err(damaged)?;
        while let Some((cell, style)) = cells.next_cell_with_style_id().map_err(damaged)? {
            let style = cells.styles().get(style);
            let Some(value) = shown(cell.get_value(), style) else { continue };
            if style.and_then(|style| style.font.as_ref()).is_some_and(|font| font.strikethrough) {
                self.struck_rows.push(cell.get_position().0);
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

    fn mark_struck_rows(&mut self) -> io::Result<()> {
        let text = if self.struck_rows.is_empty() { String::new() } else { self.text()? };
        let Some(header) = Header::of_sheet(&text) else { return Ok(()) };
        let top = text[..text::offset(&text, header.row.text)].matches('\n').count() as u32;
        let column = self.cells.keys().map(|&(_, column)| column + 1).max().unwrap_or_default();
        for row in std::mem::take(&mut self.struck_rows).into_iter().filter(|&row| row > top) {
            self.set((row, column), "yes".into())?;
        }
        self.set((top, column), STRUCK_OUT.into())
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
