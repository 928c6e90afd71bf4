//! Puts regexes together as alternatives, and takes them apart again.

use regex_syntax::ast::parse::Parser;
use regex_syntax::ast::{Ast, GroupKind};

use super::PatternKind;

/// One regex that matches where any of `sources` does.
pub(crate) fn alternation<'a>(sources: impl IntoIterator<Item = &'a str>) -> Option<PatternKind> {
    let wrap = |source: &str| {
        // Under the flag `x`, a comment would run on into the next alternative.
        let tree = Parser::new().parse(source).ok().filter(|_| !source.contains('#'))?;
        Some(if sets_flags(&tree) { format!("(?:{source})") } else { source.to_owned() })
    };
    let parts: Vec<_> = sources.into_iter().map(wrap).collect::<Option<_>>()?;
    PatternKind::regex(&parts.join("|"), "").ok()
}

/// The patterns that `kind` is the union of, so that `/a|b/` is known to hold `/a/` without comparing automata.
pub(crate) fn alternatives(kind: &PatternKind) -> Vec<PatternKind> {
    let split = || {
        let PatternKind::Regex { source, .. } = kind else { return None };
        let tree = source.contains('|').then(|| Parser::new().parse(source).ok())??;
        let Ast::Alternation(alternation) = &tree else { return None };
        let part = |part: &Ast| {
            let span = match part {
                Ast::Group(group) if matches!(&group.kind, GroupKind::NonCapturing(f) if f.items.is_empty()) => {
                    group.ast.span()
                }
                _ => part.span(),
            };
            PatternKind::regex(&source[span.start.offset..span.end.offset], "").ok()
        };
        (!sets_flags(&tree)).then(|| alternation.asts.iter().map(part).collect::<Option<Vec<_>>>())?
    };
    split().map_or_else(|| vec![kind.clone()], |parts| parts.iter().flat_map(alternatives).collect())
}

/// Whether `tree` sets flags that would reach what is written after it.
fn sets_flags(tree: &Ast) -> bool {
    match tree {
        Ast::Alternation(alternation) => alternation.asts.iter().any(sets_flags),
        Ast::Concat(concat) => concat.asts.iter().any(sets_flags),
        _ => matches!(tree, Ast::Flags(_)),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn sources(kinds: &[PatternKind]) -> Vec<&str> {
        kinds
            .iter()
            .filter_map(|k| if let PatternKind::Regex { source, .. } = k { Some(&**source) } else { None })
            .collect()
    }

    #[test]
    fn flags_stay_with_their_own_alternative() {
        let joined = alternation(["(?i)a|b", "c|d"]).unwrap();
        assert_eq!(sources(std::slice::from_ref(&joined)), ["(?:(?i)a|b)|c|d"]);
        assert_eq!(sources(&alternatives(&joined)), ["(?i)a|b", "c", "d"]);
    }
}
