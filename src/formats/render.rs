//! Makes whole files from sources and edits.

use std::path::{Component, Path, PathBuf};
use std::sync::Arc;
use std::{fs, io};

use super::edit::{Edit, apply};
use super::{NamedFile, of};
use crate::rules::text::Decoded;
use crate::rules::{Entry, Source};

/// Files that are yet to be written.
pub(crate) type Contents = Vec<(PathBuf, Vec<u8>)>;

/// The sources with the edits made, each for its target. Those with one target are put one after the other.
pub(crate) fn render(sources: &[Arc<Source>], edits: &[(&Entry, Edit)], targets: &[PathBuf]) -> io::Result<Contents> {
    let mut texts: Vec<(&PathBuf, &Source, String)> = Vec::new();
    for (source, target) in sources.iter().zip(targets) {
        let edits = edits.iter().filter(|(entry, _)| Arc::ptr_eq(&entry.place.source, source)).map(|(_, edit)| edit);
        let text = relocated(source, apply(&source.text, 0..source.text.len() as u32, edits), folder_of(target))?;
        match texts.last_mut().filter(|(path, ..)| *path == target) {
            Some((.., all)) => {
                let line_end = if all.contains("\r\n") { "\r\n" } else { "\n" };
                let is_open = !all.is_empty() && !all.ends_with('\n');
                all.extend([line_end.repeat(usize::from(is_open) + of(source).gap_between_files().unwrap_or(0)), text]);
            }
            None => texts.push((target, source, text)),
        }
    }
    Ok(texts.into_iter().map(|(path, source, text)| (path.clone(), source.encode(&text))).collect())
}

/// The new `text` of a source, with the files that it names still within reach from `folder`.
///
/// They are looked for again, since a join copies paths from one line into another.
fn relocated(source: &Source, text: String, folder: &Path) -> io::Result<String> {
    let edited = Arc::new(Source::new(&source.path, source.format, Decoded { text, saved: source.saved }));
    let named = of(source).named_files(&edited);
    let moves: Vec<_> = named.iter().map(|named| relocation(named, folder)).collect::<Result<_, _>>()?;
    Ok(apply(&edited.text, 0..edited.text.len() as u32, moves.iter().flatten()))
}

fn relocation(named: &NamedFile, folder: &Path) -> io::Result<Option<Edit>> {
    let old_folder = fs::canonicalize(folder_of(&named.place.source.path))?;
    // The file itself may be a link that is pointed elsewhere from time to time.
    let target = fs::canonicalize(folder_of(&named.path))?.join(named.path.file_name().unwrap_or_default());
    let folder = fs::canonicalize(folder)?;
    if old_folder == folder || Path::new(named.place.text().trim_matches('"')).is_absolute() {
        return Ok(None);
    }
    let common = folder.components().zip(target.components()).take_while(|(a, b)| a == b).count();
    let ups = folder.components().skip(common).map(|_| Component::ParentDir);
    let path: PathBuf = if common > 1 { ups.chain(target.components().skip(common)).collect() } else { target };
    let text = format!("\"{}\"", path.to_string_lossy().replace('\\', "\\\\").replace('"', "\\\""));
    Ok(Some(Edit { span: named.place.span.clone(), text }))
}

fn folder_of(file: &Path) -> &Path {
    file.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}
