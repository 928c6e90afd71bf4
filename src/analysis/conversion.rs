//! Proves a conversion by reading it back.

use std::path::Path;

use anyhow::{Context, Result};

use super::budget::{Budget, Progress};
use super::diff::{Comparison, compare_verdicts};
use crate::formats::{self, Format, Options};
use crate::rules::select::rule_set_of;
use crate::rules::{Arena, ListId, NO_MATCH, Outcome, Rule, RuleSet, TextTest};
use crate::tape::{Field, TextField};

/// What `describe` says of each list that is not proved to decide as before. Each claim is a rule set, and the name of
/// the list in `text` that stands for it. `path` is where the text is to go.
pub(crate) fn prove_conversion(
    format: &dyn Format,
    text: &str,
    claims: &[(RuleSet, String)],
    path: &Path,
    budget: Budget,
    progress: Progress,
    describe: &dyn Fn(&Comparison, [&RuleSet; 2]) -> String,
) -> Result<Vec<String>> {
    const FAILED: &str = "the converted rules do not read back, so nothing was written";
    if claims.is_empty() {
        return Ok(Vec::new());
    }
    let options = Options { format: Some(format.name()), ..Options::default() };
    let (written, mut failures) =
        (formats::load_bytes(&[(path, text)], &options).context(FAILED)?.configuration, Vec::new());
    for (old, name) in claims {
        let position = written.lists.iter().position(|list| list.name.as_ref() == Some(name)).context(FAILED)?;
        let new = rule_set_of(&written, ListId(position as u32)).context(FAILED)?;
        let [old, new] = [old.clone(), new].map(on_a_hook);
        let comparison = compare_verdicts([&old, &new], budget, progress)?;
        failures.extend((!comparison.is_equivalent()).then(|| describe(&comparison, [&old, &new])));
    }
    Ok(failures)
}

/// Confines `set` to what a hook sees: IP packets, whose interfaces have names, if only empty ones.
fn on_a_hook(mut set: RuleSet) -> RuleSet {
    let arena = Arena::default();
    let named = [TextField::Iif, TextField::Oif].map(|field| arena.text(field, TextTest::Present));
    let condition = arena.not(arena.all(named.into_iter().chain([arena.present(Field::Src)])));
    set.rules.insert(0, Rule { condition, outcome: Outcome::Default(NO_MATCH.into()) });
    set
}
