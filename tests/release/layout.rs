//! The layout that `docs/contributing.md` describes.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use regex::Regex;

use crate::support::repository;

/// The code in a folder of `src` and those inside it, less comments and tests.
fn code(folder: &Path) -> BTreeMap<PathBuf, String> {
    let mut files = BTreeMap::new();
    for path in std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
        if path.file_stem().unwrap() == "tests" {
            continue;
        } else if path.is_dir() {
            files.extend(code(&path));
        } else {
            let text = std::fs::read_to_string(&path).unwrap();
            let lines = text.lines().take_while(|&line| line != "mod tests {");
            files
                .insert(path, lines.filter(|line| !line.trim_start().starts_with("//")).collect::<Vec<_>>().join("\n"));
        }
    }
    files
}

#[test]
fn only_formats_names_a_vendor() {
    let vendor =
        Regex::new(r"(?i)cisco|iptables|nftables|nx-?os|\bios\b|\basa\b|classbench|formats::(native|sheet|list)")
            .unwrap();
    for folder in ["rules", "analysis", "compile"] {
        for (path, text) in code(&repository("src").join(folder)) {
            assert_eq!(vendor.find(&text).map(|found| found.as_str()), None, "{}", path.display());
        }
    }
}

/// A folder's `mod.rs` declares its files and may be used by them, so it is in no circle.
#[test]
fn no_files_import_each_other_in_a_circle() {
    let import = Regex::new(r"(?m)^use ((?:super::)+|crate::)((?:\w+::)*)([^;]*);").unwrap();
    let definition = Regex::new(r"(?m)^pub\S* (?:struct|enum|trait|type|const|fn) (\w+)").unwrap();
    let files: BTreeMap<_, _> =
        ["rules", "formats"].iter().flat_map(|name| code(&repository("src").join(name))).collect();
    let mut homes = BTreeMap::new();
    for (path, text) in &files {
        homes.extend(definition.captures_iter(text).map(|found| (path.with_file_name(&found[1]), path.clone())));
    }
    let mut imports = BTreeMap::<_, BTreeSet<_>>::new();
    for (path, text) in files.iter().filter(|(path, _)| !path.ends_with("mod.rs")) {
        for found in import.captures_iter(text) {
            let ups = found[1].matches("super").count();
            let start = if ups == 0 { repository("src") } else { path.ancestors().nth(ups).unwrap().into() };
            let module = found[2].split("::").fold(start, |folder, name| folder.join(name));
            let names = found[3].split(|c: char| !c.is_alphanumeric() && c != '_').map(|name| module.join(name));
            let targets = names.flat_map(|name| [homes.get(&name).cloned(), Some(name.with_extension("rs"))]).flatten();
            let targets = targets.chain([module.with_extension("rs")]).filter(|target| files.contains_key(target));
            imports.entry(path.clone()).or_default().extend(targets);
        }
    }
    assert!(imports.values().map(BTreeSet::len).sum::<usize>() > 100, "the imports were not found");
    // What imports nothing that is left is in no circle.
    while let Some(free) = imports.iter().find(|(_, own)| own.iter().all(|target| !imports.contains_key(target))) {
        imports.remove(&free.0.clone());
    }
    assert!(imports.is_empty(), "{:#?}", imports.keys());
}
