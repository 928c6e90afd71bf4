//! The frame of a table: magic, version, checksum, and a directory of tagged sections.

use core::marker::PhantomData;
use core::ops::Range;

#[cfg(feature = "std")]
use crc32fast::hash as crc32;
use zerocopy::little_endian::U32;
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout, Unaligned};

use super::LoadError;

/// The high byte and the line ends show up a transfer that took the table for text.
const MAGIC: [u8; 8] = *b"\x89CSM\r\n\x1a\n";
pub(crate) const VERSION: u32 = 1;
/// The checksum covers everything from here on.
const SUMMED_FROM: usize = 16;
const MAX_SECTIONS: usize = 64;

/// A reader must know a section whose tag starts with a capital, and may skip any other.
pub(crate) type Tag = [u8; 4];

/// Plain bytes, valid at any address.
pub(crate) trait Record: FromBytes + IntoBytes + Immutable + KnownLayout + Unaligned {}

impl<T: FromBytes + IntoBytes + Immutable + KnownLayout + Unaligned> Record for T {}

/// Declares the layout of a [`Record`].
macro_rules! record {
    ($(#[$meta:meta])* struct $name:ident { $($(#[$field_meta:meta])* $field:ident: $type:ty,)* }) => {
        $(#[$meta])*
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
        #[derive(zerocopy::FromBytes, zerocopy::IntoBytes, zerocopy::Immutable, zerocopy::KnownLayout)]
        #[derive(zerocopy::Unaligned)]
        #[repr(C)]
        pub(crate) struct $name { $($(#[$field_meta])* pub $field: $type,)* }
    };
}
pub(crate) use record;

record! {
    struct Header {
        magic: [u8; 8],
        version: U32,
        checksum: U32,
        length: U32,
        sections: U32,
    }
}

record! {
    struct Listing {
        tag: Tag,
        bytes: Span,
    }
}

record! {
    /// Consecutive records of some section.
    struct Span {
        start: U32,
        end: U32,
    }
}

impl Span {
    #[inline]
    pub fn range(self) -> Range<usize> {
        self.start.get() as usize..self.end.get() as usize
    }

    pub fn lies_in<T>(self, records: &[T]) -> bool {
        records.get(self.range()).is_some()
    }

    /// Adds `records` to `pool`, and says where.
    #[cfg(feature = "std")]
    pub fn append<T>(pool: &mut Vec<T>, records: impl IntoIterator<Item = T>) -> Self {
        let start = pool.len();
        pool.extend(records);
        (start..pool.len()).into()
    }
}

impl From<Range<usize>> for Span {
    fn from(range: Range<usize>) -> Self {
        Self { start: (range.start as u32).into(), end: (range.end as u32).into() }
    }
}

/// A section's tag, and the type of its records.
#[derive(Clone, Copy)]
pub(crate) struct Section<T>(pub Tag, PhantomData<T>);

impl<T> Section<T> {
    pub const fn new(tag: &Tag) -> Self {
        Self(*tag, PhantomData)
    }

    pub fn invalid(self, record: usize, cause: &'static str) -> LoadError {
        LoadError::Invalid { section: self.0, record, cause }
    }
}

/// Bit by bit: a look-up table would be a quarter of the firmware, to speed up one pass at boot.
#[cfg(not(feature = "std"))]
fn crc32(bytes: &[u8]) -> u32 {
    let shift = |crc: u32, _| crc >> 1 ^ if crc & 1 == 1 { 0xedb8_8320 } else { 0 };
    !bytes.iter().fold(u32::MAX, |crc, &byte| (0..8).fold(crc ^ u32::from(byte), shift))
}

/// Whether `bytes` start as a table does.
pub(crate) fn is_table(bytes: &[u8]) -> bool {
    bytes.starts_with(&MAGIC)
}

/// The sections of a table whose checksum holds.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Sections<'a> {
    pub bytes: &'a [u8],
    header: &'a Header,
    directory: &'a [Listing],
    /// A bit for each listing that has been asked for.
    known: u64,
}

impl<'a> Sections<'a> {
    pub fn open(bytes: &'a [u8]) -> Result<Self, LoadError> {
        if bytes.is_empty() {
            return Err(LoadError::Empty);
        }
        if !is_table(bytes) && !MAGIC.starts_with(bytes) {
            return Err(LoadError::NotATable);
        }
        let cut = |expected| LoadError::Cut { found: bytes.len(), expected };
        let (header, _) = Header::ref_from_prefix(bytes).map_err(|_| cut(size_of::<Header>()))?;
        if header.version != VERSION {
            return Err(LoadError::Version { found: header.version.get(), expected: VERSION });
        }
        let length = (header.length.get() as usize).max(size_of::<Header>());
        let bytes = bytes.get(..length).ok_or(cut(length))?;
        let found = crc32(&bytes[SUMMED_FROM..]);
        if header.checksum != found {
            return Err(LoadError::Checksum { found, expected: header.checksum.get() });
        }

        let count = header.sections.get() as usize;
        let directory = match <[Listing]>::ref_from_prefix_with_elems(&bytes[size_of::<Header>()..], count) {
            Ok((directory, _)) if count <= MAX_SECTIONS => directory,
            _ => return Err(LoadError::Invalid { section: *b"head", record: 0, cause: "too many sections" }),
        };
        match directory.iter().find(|listing| !listing.bytes.lies_in(bytes)) {
            Some(listing) => Err(Section::<u8>::new(&listing.tag).invalid(0, "it lies outside the table")),
            None => Ok(Self { bytes, header, directory, known: 0 }),
        }
    }

    pub fn checksum(&self) -> u32 {
        self.header.checksum.get()
    }

    /// The records of a section; none if the table leaves it out.
    pub fn get<T: Record>(&mut self, section: Section<T>) -> Result<&'a [T], LoadError> {
        let Some(at) = self.directory.iter().position(|listing| listing.tag == section.0) else { return Ok(&[]) };
        self.known |= 1 << at;
        let bytes = &self.bytes[self.directory[at].bytes.range()];
        <[T]>::ref_from_bytes(bytes).map_err(|_| section.invalid(bytes.len() / size_of::<T>(), "it is cut short"))
    }

    /// Fails on a section that a run depends on and that nobody has asked for.
    pub fn refuse_unknown(&self) -> Result<(), LoadError> {
        let unknown = |&(at, (tag, _)): &(usize, (Tag, _))| self.known >> at & 1 == 0 && tag[0].is_ascii_uppercase();
        self.iter()
            .enumerate()
            .find(unknown)
            .map_or(Ok(()), |(_, (section, _))| Err(LoadError::UnknownSection { section }))
    }

    pub fn iter(&self) -> impl Iterator<Item = (Tag, &'a [u8])> + use<'a> {
        let bytes = self.bytes;
        self.directory.iter().map(move |listing| (listing.tag, &bytes[listing.bytes.range()]))
    }
}

/// Collects sections, and frames them as a table.
#[cfg(feature = "std")]
#[derive(Default)]
pub(crate) struct Writer {
    sections: Vec<(Tag, Vec<u8>)>,
}

#[cfg(feature = "std")]
impl Writer {
    /// Each section starts on a cache line if the table does.
    const ALIGNMENT: usize = 64;

    pub fn add<T: Record>(&mut self, section: Section<T>, records: &[T]) {
        if !records.is_empty() {
            self.sections.push((section.0, records.as_bytes().to_vec()));
        }
    }

    pub fn append(&mut self, other: Self) {
        self.sections.extend(other.sections);
    }

    /// The size of the sections so far, each with its padding.
    pub fn bytes(&self) -> usize {
        self.sections
            .iter()
            .map(|(_, content)| size_of::<Listing>() + content.len().next_multiple_of(Self::ALIGNMENT))
            .sum()
    }

    /// The table, or `None` if it is too long for 32-bit offsets.
    pub fn finish(self) -> Option<Vec<u8>> {
        let mut bytes = vec![0; size_of::<Header>() + self.sections.len() * size_of::<Listing>()];
        let mut directory = Vec::new();
        for (tag, content) in self.sections {
            bytes.resize(bytes.len().next_multiple_of(Self::ALIGNMENT), 0);
            directory.push(Listing { tag, bytes: Span::append(&mut bytes, content) });
        }
        let header = Header {
            magic: MAGIC,
            version: VERSION.into(),
            checksum: 0.into(),
            length: u32::try_from(bytes.len()).ok()?.into(),
            sections: (directory.len() as u32).into(),
        };
        let front = [header.as_bytes(), directory.as_bytes()].concat();
        bytes[..front.len()].copy_from_slice(&front);
        seal(&mut bytes);
        Some(bytes)
    }
}

/// Stores the checksum of a table in it.
#[cfg(feature = "std")]
pub(crate) fn seal(table: &mut [u8]) {
    let checksum = crc32(&table[SUMMED_FROM..]);
    table[SUMMED_FROM - 4..SUMMED_FROM].copy_from_slice(&checksum.to_le_bytes());
}
