//! Turns a file into text, however it was saved, and says what a blank is.
//!
//! Blanks and case are never rewritten, since that would change strings and regexes. Readers skip the former
//! with the functions here, and compare keywords with [`same`].

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read};
use std::path::Path;

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};
use flate2::bufread::MultiGzDecoder;

use crate::table;

/// The most that a file may hold, once decompressed.
pub(crate) const MAX_BYTES: usize = 128 << 20;
const MAX_LINES: usize = 4_000_000;
const MAX_LINE_BYTES: usize = 4 << 20;
/// How much of a file is looked at to tell whether it is text.
const SAMPLE: usize = 4096;

/// How files begin that people give in place of rules.
const NOT_TEXT: [(&[u8], &str); 11] = [
    (b"\xd4\xc3\xb2\xa1", "a packet capture"),
    (b"\xa1\xb2\xc3\xd4", "a packet capture"),
    (b"\x4d\x3c\xb2\xa1", "a packet capture"),
    (b"\xa1\xb2\x3c\x4d", "a packet capture"),
    (b"\x0a\x0d\x0d\x0a", "a packet capture"),
    (b"PK\x03\x04", "a workbook or a zip archive (.xlsx is read only as rules, from a plain file)"),
    (b"\xd0\xcf\x11\xe0", "an old or encrypted workbook (save it as .xlsx or CSV, without a password)"),
    (b"\x28\xb5\x2f\xfd", "compressed with zstd (only gzip is read)"),
    (b"\xfd7zXZ", "compressed with xz (only gzip is read)"),
    (b"BZh91AY", "compressed with bzip2 (only gzip is read)"),
    (b"%PDF-", "a PDF document"),
];

#[derive(Clone, Debug)]
pub(crate) struct Decoded {
    pub text: String,
    pub saved: Saved,
}

impl Decoded {
    /// Refuses a text that is too large to read as rules, before anything is built from it.
    pub fn within_limits(self) -> io::Result<Self> {
        check_size(self.text.len())?;
        for (number, line) in (1..).zip(self.text.lines()) {
            if number > MAX_LINES {
                return Err(io::Error::other(format!("a file may have at most {MAX_LINES} lines")));
            }
            // Programs write JSON on one line, however much it holds.
            if line.len() > MAX_LINE_BYTES && !line.starts_with("{\"") {
                let limit = MAX_LINE_BYTES >> 20;
                return Err(io::Error::other(format!("line {number} is longer than the limit of {limit} MiB")));
            }
        }
        Ok(self)
    }
}

/// How a text was saved.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Saved {
    /// `None` for UTF-8.
    encoding: Option<&'static Encoding>,
    has_mark: bool,
}

impl Saved {
    /// Whether the encoding was a guess: the text was not Unicode, and nothing in a file names its code page.
    pub fn is_guessed(self) -> bool {
        self.encoding == Some(WINDOWS_1252)
    }

    pub fn encode(self, text: &str) -> Vec<u8> {
        let marked = [if self.has_mark { "\u{feff}" } else { "" }, text].concat();
        match self.encoding {
            Some(encoding) if encoding == UTF_16LE => marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
            Some(encoding) if encoding == UTF_16BE => marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
            // A file that was partly UTF-8 may hold what the code page lacks.
            Some(encoding) if decode(encoding.encode(&marked).0.into()).text == text => {
                encoding.encode(&marked).0.into()
            }
            _ => marked.into(),
        }
    }
}

/// The text of the file at `path`, which may be gzipped.
pub(crate) fn read(path: &Path) -> io::Result<Decoded> {
    let mut file = BufReader::new(File::open(path)?);
    let is_gzip = file.fill_buf()?.starts_with(b"\x1f\x8b");
    let mut input: Box<dyn Read> = if is_gzip { Box::new(MultiGzDecoder::new(file)) } else { Box::new(file) };
    let mut bytes = Vec::new();
    let damaged = |error| if is_gzip { io::Error::other(format!("the gzip data is damaged: {error}")) } else { error };
    input.by_ref().take(SAMPLE as u64).read_to_end(&mut bytes).map_err(damaged)?;
    if let Some(what) = binary_kind(&bytes) {
        return Err(io::Error::other(format!("this is {what}, not a text file of rules")));
    }
    input.take((MAX_BYTES + 1 - SAMPLE) as u64).read_to_end(&mut bytes).map_err(damaged)?;
    check_size(bytes.len())?;
    Ok(decode(bytes))
}

fn check_size(bytes: usize) -> io::Result<()> {
    if bytes > MAX_BYTES {
        return Err(io::Error::other(format!("a file may hold at most {} MiB, decompressed", MAX_BYTES >> 20)));
    }
    Ok(())
}

fn binary_kind(sample: &[u8]) -> Option<&'static str> {
    let known = NOT_TEXT.iter().find(|(magic, _)| sample.starts_with(magic)).map(|&(_, what)| what);
    let table = || table::is_table(sample).then_some("a compiled table");
    known.or_else(table).or_else(|| decode(sample.to_vec()).text.contains('\0').then_some("binary data"))
}

/// Reads UTF-16, or else UTF-8 with any other bytes taken as Windows-1252.
pub(crate) fn decode(bytes: Vec<u8>) -> Decoded {
    let mut encoding = utf16(&bytes);
    let mut text = match encoding {
        Some(encoding) => encoding.decode_without_bom_handling(&bytes).0.into_owned(),
        None => String::from_utf8(bytes).unwrap_or_else(|error| {
            encoding = Some(WINDOWS_1252);
            decode_mixed(error.as_bytes())
        }),
    };
    let saved = Saved { encoding, has_mark: text.starts_with('\u{feff}') };
    text.drain(..text.len() - text.trim_start_matches('\u{feff}').len());
    // DOS ended a file with this character.
    text.truncate(text.trim_end_matches('\x1a').len());
    if ends_lines_with_cr(&text) {
        text = text.replace('\r', "\n");
    }
    Decoded { text, saved }
}

fn decode_mixed(bytes: &[u8]) -> String {
    let every_byte: Vec<_> = (0..=u8::MAX).collect();
    let code_page: Vec<_> = WINDOWS_1252.decode_without_bom_handling(&every_byte).0.chars().collect();
    let mut text = String::with_capacity(bytes.len());
    for piece in bytes.utf8_chunks() {
        text.push_str(piece.valid());
        text.extend(piece.invalid().iter().map(|&byte| code_page[usize::from(byte)]));
    }
    text
}

/// As a spreadsheet's "Macintosh" CSV does, which still has line feeds inside its cells.
fn ends_lines_with_cr(text: &str) -> bool {
    let bytes = text.trim_end().as_bytes();
    let lone = bytes.windows(2).filter(|pair| pair[0] == b'\r' && !matches!(pair[1], b'\r' | b'\n'));
    bytes.contains(&b'\r') && lone.count() > memchr::memchr_iter(b'\n', bytes).count()
}

fn utf16(bytes: &[u8]) -> Option<&'static Encoding> {
    // Without a byte-order mark, the zero halves of ASCII characters give it away.
    let units = || bytes.chunks_exact(2).take(256);
    let mostly_zero =
        |half: usize| units().filter(|unit| unit[half] == 0 && unit[1 - half] != 0).count() * 2 > units().len();
    match bytes {
        [0xff, 0xfe, ..] => Some(UTF_16LE),
        [0xfe, 0xff, ..] => Some(UTF_16BE),
        _ if mostly_zero(1) => Some(UTF_16LE),
        _ => mostly_zero(0).then_some(UTF_16BE),
    }
}

/// White space of any kind, and the invisible characters that come with pasted or joined text.
#[inline]
pub(crate) fn is_blank(c: char) -> bool {
    // Every character of a file is tested, so the common ones come first and the rare ones stay out of the loop.
    !c.is_ascii_graphic() && (c == ' ' || is_rare_blank(c))
}

#[inline(never)]
fn is_rare_blank(c: char) -> bool {
    c.is_whitespace() || matches!(c, '\u{feff}' | '\u{200b}' | '\u{200e}' | '\u{200f}' | '\u{2060}')
}

pub(crate) fn trim(text: &str) -> &str {
    text.trim_matches(is_blank)
}

pub(crate) fn words(text: &str) -> impl DoubleEndedIterator<Item = &str> + Clone {
    text.split(is_blank).filter(|word| !word.is_empty())
}

/// The lines that are not blank, trimmed.
pub(crate) fn lines(text: &str) -> impl Iterator<Item = &str> + Clone {
    text.lines().map(trim).filter(|line| !line.is_empty())
}

/// Whether `word` is `keyword`, in any case.
pub(crate) fn same(word: &str, keyword: &str) -> bool {
    word.eq_ignore_ascii_case(keyword)
}

pub(crate) fn is_one_of(word: &str, keywords: &[&str]) -> bool {
    keywords.iter().any(|keyword| same(word, keyword))
}

/// What `table` has for `name`, in any case.
pub(crate) fn look_up<T: Copy>(table: &[(&str, T)], name: &str) -> Option<T> {
    table.iter().find(|(known, _)| same(name, known)).map(|&(_, value)| value)
}

/// Where `part`, a slice of `whole`, starts in it.
pub(crate) fn offset(whole: &str, part: &str) -> usize {
    let offset = part.as_ptr().addr().wrapping_sub(whole.as_ptr().addr());
    assert!(offset <= whole.len(), "not a slice of this text");
    offset
}

/// The stretch of `whole` from the start of its slice `first` to the end of its slice `last`.
pub(crate) fn stretch<'a>(whole: &'a str, first: &str, last: &str) -> &'a str {
    &whole[offset(whole, first)..offset(whole, last) + last.len()]
}
