//! Turns lists that must all accept a packet into one first-match list.

use super::flatten::{Exits, flatten};
use super::{Condition, Configuration, Diagnostic, Family, ListId, Outcome, Passage, Rule, RuleSet};
use crate::tape::Field;

const ACCEPT: &str = "accept";

/// Adds the rules of `lists` to `set`. A packet that one accepts goes on to the next, and any other action is final.
///
/// The accept that is reported is that of the last list that could have refused the packet.
pub(super) fn all_accept(configuration: &Configuration, lists: &[ListId], set: &mut RuleSet) -> Result<(), Diagnostic> {
    let (arena, mut stages) = (&configuration.arena, Vec::new());
    for &id in lists {
        let mut stage = RuleSet::new(None);
        flatten(configuration, id, &mut stage)?;
        stages.push((configuration.list(id).families, stage));
    }
    let rank = |stage: &RuleSet| match stage.rules.iter().any(|rule| stage.action(&rule.outcome) != ACCEPT) {
        true => 2,
        false => u8::from(!stage.entries.is_empty()),
    };
    let last = Family::BOTH.map(|family| {
        let own =
            stages.iter().enumerate().filter(|(_, (families, _))| families.is_empty() || families.contains(&family));
        own.max_by_key(|(_, (_, stage))| rank(stage)).map(|(at, _)| at)
    });
    for (at, (families, stage)) in stages.into_iter().enumerate() {
        let sees = |family: &Family| families.is_empty() || families.contains(family);
        let onward = Family::BOTH.into_iter().zip(last).filter(|(family, last)| sees(family) && *last > Some(at));
        let onward: Vec<_> = onward.map(|(family, _)| family.everything()).collect();
        let ends = Family::BOTH.iter().filter(|family| sees(family)).count() - onward.len();
        let goes_on = match (onward.len(), ends) {
            (0, _) => arena.constant(false),
            (_, 0) => arena.constant(true),
            _ => arena.addresses(Field::Src, onward),
        };
        append(configuration, stage, &goes_on, set);
    }
    set.stages = lists.to_vec();
    Ok(())
}

/// Adds `stage`, whose accepts are not final for the packets that pass `goes_on`.
fn append(configuration: &Configuration, stage: RuleSet, goes_on: &Condition, set: &mut RuleSet) {
    let (arena, first) = (&configuration.arena, set.entries.len() as u32);
    let (mut accepted, mut passages) = (Exits::new(arena), stage.passages.iter().peekable());
    for (position, rule) in stage.rules.iter().enumerate() {
        while let Some(passage) = passages.next_if(|passage| passage.after <= position) {
            let condition = accepted.unless_left(&passage.condition);
            set.passages.push(Passage { entry: passage.entry.clone(), after: set.rules.len(), condition });
        }
        let mut outcome = rule.outcome.clone();
        if let Outcome::Entry(id) = &mut outcome {
            id.0 += first;
        }
        if goes_on.as_constant() == Some(false) {
            set.rules.push(Rule { condition: rule.condition.clone(), outcome });
        } else if stage.action(&rule.outcome) != ACCEPT {
            set.rules.push(Rule { condition: accepted.unless_left(&rule.condition), outcome });
        } else {
            if let Outcome::Entry(id) = rule.outcome {
                let condition = arena.all([accepted.unless_left(&rule.condition), goes_on.clone()]);
                set.passages.push(Passage { entry: stage.entry(id).clone(), after: set.rules.len(), condition });
            }
            let condition = arena.all([rule.condition.clone(), arena.not(goes_on.clone())]);
            set.rules.extend(goes_on.as_constant().is_none().then_some(Rule { condition, outcome }));
            accepted.push(&rule.condition);
        }
    }
    set.lists.extend(stage.lists.iter().cloned());
    set.entries.extend(stage.entries.iter().cloned());
    set.is_unordered |= stage.is_unordered;
}
