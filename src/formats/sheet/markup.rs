//! What a worksheet's XML says beyond its values: formulas, hidden rows, and text that is struck out in part or by a rule.

use std::io::{self, BufReader, Cursor};
use std::ops::RangeInclusive;

use quick_xml::events::{BytesStart, Event};
use rustc_hash::FxHashSet;
use zip::ZipArchive;

/// Rows and columns count from 0.
#[derive(Default)]
pub(super) struct Markup {
    pub formulas: Vec<(u32, u32)>,
    /// The program that saved the file has not worked out its formulas.
    pub is_uncalculated: bool,
    pub hidden_rows: Vec<u32>,
    pub struck_rows: Vec<RangeInclusive<u32>>,
}

/// A start tag without its prefix, or text.
enum Node<'a> {
    Tag(&'a str, &'a BytesStart<'a>),
    Text(&'a str),
}

impl Markup {
    pub fn read(workbook: &[u8], sheet: &str) -> io::Result<Self> {
        let (mut archive, mut markup) = (ZipArchive::new(Cursor::new(workbook))?, Self::default());
        let (mut link, mut part) = (None, None);
        scan(&mut archive, "/workbook.xml", &mut |node| match node {
            Node::Tag("sheet", tag) if attribute(tag, "name").as_deref() == Some(sheet) => link = attribute(tag, "id"),
            Node::Tag("calcPr", tag) => markup.is_uncalculated = flag(tag, "fullCalcOnLoad") == Some(true),
            _ => {}
        })?;
        scan(&mut archive, "/workbook.xml.rels", &mut |node| match node {
            Node::Tag("Relationship", tag) if attribute(tag, "Id") == link => part = attribute(tag, "Target"),
            _ => {}
        })?;
        let strings = struck_items(&mut archive, "/sharedStrings.xml", "si")?;
        let formats = struck_items(&mut archive, "/styles.xml", "dxf")?;

        let part = format!("/{}", part.unwrap_or_default().trim_start_matches('/'));
        let (mut row, mut column, mut is_shared, mut is_index, mut ranges) = (u32::MAX, 0, false, false, String::new());
        let is_found = scan(&mut archive, &part, &mut |node| match node {
            Node::Tag("row", tag) => {
                (row, column) =
                    (attribute(tag, "r").and_then(|own| position(&own).0).unwrap_or(row.wrapping_add(1)), u32::MAX);
                markup.hidden_rows.extend(Some(row).filter(|_| flag(tag, "hidden") == Some(true)));
            }
            Node::Tag("c", tag) => {
                let (own_row, own_column) = position(&attribute(tag, "r").unwrap_or_default());
                (row, column) = (own_row.unwrap_or(row), own_column.unwrap_or(column.wrapping_add(1)));
                (is_shared, is_index) = (attribute(tag, "t").as_deref() == Some("s"), false);
            }
            Node::Tag("f", _) => markup.formulas.push((row, column)),
            Node::Tag("v", _) => is_index = is_shared,
            Node::Text(index) if is_index && index.parse().is_ok_and(|index| strings.contains(&index)) => {
                markup.struck_rows.push(row..=row);
            }
            Node::Tag("strike", tag) if flag(tag, "val") != Some(false) => markup.struck_rows.push(row..=row),
            Node::Tag("conditionalFormatting", tag) => ranges = attribute(tag, "sqref").unwrap_or_default(),
            // Its condition is a formula, so any row in its ranges may be struck out.
            Node::Tag("cfRule", tag)
                if attribute(tag, "dxfId").is_some_and(|id| id.parse().is_ok_and(|id| formats.contains(&id))) =>
            {
                markup.struck_rows.extend(ranges.split_whitespace().map(rows_of));
            }
            // The formulas of extensions belong to no cell.
            Node::Tag("extLst", _) => row = u32::MAX,
            _ => {}
        })?;
        if is_found { Ok(markup) } else { Err(io::Error::other(format!("the worksheet `{sheet}` is missing"))) }
    }
}

/// The numbers of the elements called `item` that strike text out.
fn struck_items(archive: &mut ZipArchive<Cursor<&[u8]>>, part: &str, item: &str) -> io::Result<FxHashSet<usize>> {
    let (mut struck, mut count) = (FxHashSet::default(), 0_usize);
    scan(archive, part, &mut |node| match node {
        Node::Tag(name, _) if name == item => count += 1,
        Node::Tag("strike", tag) if flag(tag, "val") != Some(false) => struck.extend(count.checked_sub(1)),
        _ => {}
    })?;
    Ok(struck)
}

/// Visits the member of the archive whose path ends in `part`, and says whether there is one.
fn scan(archive: &mut ZipArchive<Cursor<&[u8]>>, part: &str, visit: &mut dyn FnMut(Node)) -> io::Result<bool> {
    for at in 0..archive.len() {
        let member = archive.by_index(at)?;
        let path = format!("/{}", String::from_utf8_lossy(member.name_raw())).replace('\\', "/").to_lowercase();
        if !path.ends_with(&part.to_lowercase()) {
            continue;
        }
        let (mut reader, mut buffer) = (quick_xml::Reader::from_reader(BufReader::new(member)), Vec::new());
        loop {
            match reader.read_event_into(&mut buffer).map_err(io::Error::other)? {
                Event::Start(tag) | Event::Empty(tag) => visit(Node::Tag(tag.local_name().as_ref(), &tag)),
                Event::Text(text) => visit(Node::Text(text.trim())),
                Event::Eof => return Ok(true),
                _ => {}
            }
            buffer.clear();
        }
    }
    Ok(false)
}

fn attribute(tag: &BytesStart, name: &str) -> Option<String> {
    let found = tag.attributes().flatten().find(|own| own.key.local_name().as_ref() == name)?;
    Some(quick_xml::escape::unescape(&found.value).ok()?.into_owned())
}

fn flag(tag: &BytesStart, name: &str) -> Option<bool> {
    attribute(tag, name).map(|value| value == "1" || value == "true")
}

/// The row and the column of a reference such as `B7`, which may lack either.
fn position(reference: &str) -> (Option<u32>, Option<u32>) {
    let digits = reference.trim_start_matches(|c: char| !c.is_ascii_digit());
    let letters = reference.bytes().filter(u8::is_ascii_uppercase).take(3);
    let column = letters.fold(0, |column, letter| 26 * column + u32::from(letter - b'A') + 1);
    (digits.parse().ok().and_then(|row: u32| row.checked_sub(1)), column.checked_sub(1))
}

fn rows_of(range: &str) -> RangeInclusive<u32> {
    let (first, last) = range.split_once(':').unwrap_or((range, range));
    position(first).0.unwrap_or(0)..=position(last).0.unwrap_or(u32::MAX)
}
