//! Errors and warnings that underline the text at fault.

use std::borrow::Cow;
use std::fmt;
use std::sync::Arc;

use annotate_snippets::{AnnotationKind, Level, Renderer, Snippet};

use super::{Place, Source};
use crate::sort::Sort;

/// How many diagnostics of a run are shown with their source line. The rest get a line each.
const UNDERLINED: usize = 50;
/// How many are shown at all. The rest are counted.
const LISTED: usize = 10_000;
/// The most bytes of a source line, or of a message about it, that are shown.
const WIDEST: usize = 4096;

/// One error or warning. It displays without that label, which whoever prints it puts in front.
#[derive(Clone, Debug)]
pub(crate) struct Diagnostic {
    pub message: String,
    pub place: Option<Place>,
    pub help: Option<String>,
}

impl Diagnostic {
    pub fn new(message: impl Into<String>) -> Self {
        Self { message: message.into(), place: None, help: None }
    }

    pub fn at(place: &Place, message: impl Into<String>) -> Self {
        Self { place: Some(place.clone()), ..Self::new(message) }
    }

    pub fn help(self, help: impl Into<String>) -> Self {
        Self { help: Some(help.into()), ..self }
    }

    /// On one line.
    pub fn brief(&self) -> String {
        let place = self.place.as_ref().map(|place| format!("{}:{}: ", place.source.path.display(), place.line));
        let help = self.help.as_ref().map(|help| format!(" ({help})"));
        let (message, help) = (clipped(&self.message), help.unwrap_or_default());
        format!("{}{message}{}", place.unwrap_or_default(), clipped(&help))
    }
}

/// `text` less its middle, if it quotes something very long.
fn clipped(text: &str) -> Cow<'_, str> {
    const KEPT: usize = 100;
    if text.len() <= WIDEST {
        return text.into();
    }
    format!("{}…{}", &text[..text.floor_char_boundary(KEPT)], &text[text.ceil_char_boundary(text.len() - KEPT)..])
        .into()
}

impl fmt::Display for Diagnostic {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Some(place) = &self.place else {
            f.write_str(&self.message)?;
            return self.help.iter().try_for_each(|help| write!(f, "\n  = help: {help}"));
        };
        let (text, start) = (&place.source.text, place.span.start as usize);
        let line_start = text[..start].rfind('\n').map_or(0, |at| at + 1);
        let line = text[line_start..].lines().next().unwrap_or_default();
        if line.len() > WIDEST {
            return write!(f, "{}, at column {}", self.brief(), text[line_start..start].chars().count() + 1);
        }
        let span = (start - line_start).min(line.len())..(place.span.end as usize - line_start).min(line.len());
        let snippet = Snippet::source(line)
            .line_start(place.line as usize)
            .path(place.source.path.to_string_lossy())
            .annotation(AnnotationKind::Primary.span(span));
        let help = self.help.iter().map(|help| Level::HELP.message(help));
        let report = Level::ERROR.no_name().primary_title(&self.message).element(snippet).elements(help);
        f.write_str(&Renderer::plain().render(&[report]))
    }
}

impl std::error::Error for Diagnostic {}

/// Everything that is wrong with some rules. It displays each fault with its file, its line and the text underlined.
#[derive(Clone)]
pub struct Diagnostics(pub(crate) Vec<Diagnostic>);

impl Diagnostics {
    /// Each diagnostic as it is shown in a list of them.
    pub(crate) fn shown(all: &[Diagnostic]) -> impl Iterator<Item = String> {
        let show =
            |(position, one): (usize, &Diagnostic)| if position < UNDERLINED { one.to_string() } else { one.brief() };
        all.iter().enumerate().map(show)
    }
}

impl From<Diagnostic> for Diagnostics {
    fn from(diagnostic: Diagnostic) -> Self {
        Self(vec![diagnostic])
    }
}

impl fmt::Display for Diagnostics {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&Self::shown(&self.0).collect::<Vec<_>>().join("\nerror: "))
    }
}

// So that `unwrap`, and `?` in `main`, show the underlined text.
impl fmt::Debug for Diagnostics {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl std::error::Error for Diagnostics {}

/// What is wrong with a slice of some source.
#[derive(Clone, Debug)]
pub(crate) struct Fault<'a> {
    pub text: &'a str,
    pub message: String,
    pub help: Option<String>,
}

impl<'a> Fault<'a> {
    pub fn new(text: &'a str, message: impl Into<String>) -> Self {
        Self { text, message: message.into(), help: None }
    }

    pub fn help(self, help: impl Into<String>) -> Self {
        Self { help: Some(help.into()), ..self }
    }

    /// Suggests the name among `known` that the text is likeliest to be a slip for.
    pub fn suggest<'k>(self, known: impl IntoIterator<Item = &'k str>) -> Self {
        Self { help: near_miss(self.text, known).or(self.help), ..self }
    }

    pub fn within(self, source: &Arc<Source>) -> Diagnostic {
        Diagnostic { message: self.message, place: Some(source.place(self.text)), help: self.help }
    }
}

/// "Did you mean…?", if one of `known` is close to `word`.
pub(crate) fn near_miss<'k>(word: &str, known: impl IntoIterator<Item = &'k str>) -> Option<String> {
    let (word, allowed) = (word.to_ascii_lowercase(), word.len().div_ceil(4).min(3));
    let similar = known.into_iter().filter(|name| name.len().abs_diff(word.len()) <= allowed);
    // People seldom get the first letter wrong, so that settles a tie.
    let rank = |name: &str| (strsim::osa_distance(&word, name), name.chars().next() != word.chars().next());
    let ((distance, _), name) = similar.map(|name| (rank(&name.to_ascii_lowercase()), name)).min()?;
    (distance <= allowed).then(|| format!("did you mean `{name}`?"))
}

/// The errors and warnings of one run.
#[derive(Clone, Debug, Default)]
pub(crate) struct Log {
    pub errors: Vec<Diagnostic>,
    pub warnings: Vec<Diagnostic>,
    /// How many came after [`LISTED`] others, and were not kept.
    more_errors: usize,
    more_warnings: usize,
}

impl Log {
    pub fn error(&mut self, source: &Arc<Source>, fault: Fault) {
        if self.errors.len() < LISTED { self.errors.push(fault.within(source)) } else { self.more_errors += 1 }
    }

    pub fn warn(&mut self, source: &Arc<Source>, fault: Fault) {
        if self.warnings.len() < LISTED { self.warnings.push(fault.within(source)) } else { self.more_warnings += 1 }
    }

    pub fn add_error(&mut self, error: Diagnostic) {
        if self.errors.len() < LISTED { self.errors.push(error) } else { self.more_errors += 1 }
    }

    pub fn add_warning(&mut self, warning: Diagnostic) {
        if self.warnings.len() < LISTED { self.warnings.push(warning) } else { self.more_warnings += 1 }
    }

    pub fn extend(&mut self, other: &Self) {
        let room = |kept: &[Diagnostic], more: &[Diagnostic]| LISTED.saturating_sub(kept.len()).min(more.len());
        let (errors, warnings) = (room(&self.errors, &other.errors), room(&self.warnings, &other.warnings));
        self.errors.extend_from_slice(&other.errors[..errors]);
        self.warnings.extend_from_slice(&other.warnings[..warnings]);
        self.more_errors += other.more_errors + other.errors.len() - errors;
        self.more_warnings += other.more_warnings + other.warnings.len() - warnings;
    }

    /// The value of `result`, with its fault noted as an error.
    pub fn check<T>(&mut self, source: &Arc<Source>, result: Result<T, Fault>) -> Option<T> {
        result.map_err(|fault| self.error(source, fault)).ok()
    }

    /// The warnings, or the errors if there are any; in the order of the text, and each once.
    pub fn finish(self) -> Result<Vec<Diagnostic>, Diagnostics> {
        if self.errors.is_empty() {
            Ok(in_order(self.warnings, self.more_warnings))
        } else {
            Err(Diagnostics(in_order(self.errors, self.more_errors)))
        }
    }
}

fn in_order(mut all: Vec<Diagnostic>, more: usize) -> Vec<Diagnostic> {
    fn position(diagnostic: &Diagnostic) -> Option<(&std::ffi::OsStr, u32)> {
        diagnostic.place.as_ref().map(|place| (place.source.path.as_os_str(), place.span.start))
    }
    all.order_by(|left, right| position(left).cmp(&position(right)));
    all.dedup_by(|next, kept| position(next) == position(kept) && next.message == kept.message);
    all.extend((more > 0).then(|| Diagnostic::new(format!("and {more} more"))));
    all
}
