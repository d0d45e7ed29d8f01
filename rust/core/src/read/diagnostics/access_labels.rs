//! Fields that the service leaves out of an answer, or says do not exist, because they have an access label.

use crate::base::error::Cause;
use crate::plan::source::Source;
use crate::{Error, Kind, error};

const LABEL_CURE: &str = "An access label may hide the field from these credentials: select only the other fields, or \
                          ask an administrator for a role that has the label.";

pub fn left_out(paths: &[String]) -> Error {
    error!(Auth, "the answer leaves out `{}`", paths.join("`, `")).cure(LABEL_CURE).because(Cause::AccessLabel)
}

pub fn is_label_suspected(error: &Error) -> bool {
    error.cause == Some(Cause::AccessLabel)
}

/// Adds the cure if the server denies a field that the dataset's schema has.
pub fn explain(source: &Source, error: Error) -> Error {
    let text = error.message.to_lowercase();
    let says = |words: &[&str]| words.iter().any(|word| text.contains(word));
    let denies = says(&["42703", "unresolved_column", "field_not_found", "no such struct field"])
        || says(&["column", "field"]) && says(&["does not exist", "cannot be resolved"]);
    if denies && source.dataset.is_some() {
        Error { kind: Kind::Auth, ..error }.cure(LABEL_CURE).because(Cause::AccessLabel)
    } else {
        error
    }
}
