//! Questions about rule sets: which lines can go or be joined, where two sets differ, and why a rule decides.
//!
//! One diagram of a whole policy would explode. Each question is asked within one rule's packets instead: pick a packet,
//! look up the rule that takes it, subtract that rule, and pick again. Most questions end at the first packet.

mod bounding;
mod bounds;
mod budget;
mod caveats;
mod conversion;
mod diff;
mod example;
mod explain;
mod findings;
mod index;
mod job;
mod judge;
mod merge;
mod packet;
mod plan;
mod policy;
mod rows;
mod sharing;
mod space;
mod terms;
mod text;

pub(crate) use self::budget::{Budget, OverBudget, Progress};
pub(crate) use self::caveats::{Caveats, LeftAlone};
pub(crate) use self::conversion::prove_conversion;
pub(crate) use self::diff::{Comparison, Decision, Doubt, diff};
pub(crate) use self::example::{Example, write_witnesses};
pub(crate) use self::explain::{Explanation, Miss, explain};
pub(crate) use self::findings::{Finding, Flaw, Review, review};
pub(crate) use self::job::{Job, Subject};
pub(crate) use self::merge::{Merged, Merger};
pub(crate) use self::packet::{Packet, Reads};
pub(crate) use self::plan::Join;
pub(crate) use self::sharing::{Shared, shared};
