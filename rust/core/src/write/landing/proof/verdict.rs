//! What follows from the values that a batch has landed. Nothing here makes a request.

use std::collections::BTreeSet;

use crate::settings::UploadShape;
use crate::types::LeafPath;

pub type Leaves = BTreeSet<LeafPath>;

/// What became of a batch.
pub enum Outcome {
    /// The batch failed. `for_a_field` means that ingestion said that it does not know one.
    Refused { for_a_field: bool },
    /// Of the leaves that were looked for, these have values.
    Landed(Leaves),
    /// The batch has landed, and could not be read back.
    Unread,
}

#[derive(Debug, PartialEq)]
pub enum Verdict {
    Proved,
    /// The batch stays, with a warning.
    Unproved,
    /// The batch must go, and the write runs again in the other shape.
    OtherShape,
    /// The batch must go, and the write runs again once ingestion knows its fields.
    Wait,
    /// The batch must go, and nothing is left to try.
    Fail,
}

/// What a write has tried so far.
#[derive(Default)]
pub struct Search {
    /// The shapes that are yet to fail, the current one first. It is empty if the shape is not in doubt.
    pub shapes: Vec<UploadShape>,
    /// Whether ingestion may not know a field yet, so that waiting could help.
    pub may_wait: bool,
    /// Whether such a field was added to a schema that ingestion may have in its cache.
    pub is_grown: bool,
    /// Whether a batch was refused for something that waiting would not cure.
    pub has_other_fault: bool,
}

impl Search {
    /// `doubted` are the leaves that were sent with values, and that ingestion may not know.
    pub fn next(&mut self, doubted: &Leaves, outcome: &Outcome) -> Verdict {
        match outcome {
            Outcome::Unread if self.may_wait && self.is_grown && !doubted.is_empty() => return self.wait(),
            Outcome::Unread => return Verdict::Unproved,
            Outcome::Landed(found) if found.is_empty() => {}
            Outcome::Landed(found) if doubted.is_subset(found) => return Verdict::Proved,
            // Any value proves the shape.
            Outcome::Landed(_) => (self.shapes, self.has_other_fault) = (Vec::new(), false),
            Outcome::Refused { for_a_field } => self.has_other_fault |= !for_a_field,
        }
        if self.shapes.len() > 1 {
            self.shapes.remove(0);
            return Verdict::OtherShape;
        }
        if !self.may_wait || self.has_other_fault {
            return Verdict::Fail;
        }
        if !self.shapes.is_empty() {
            self.shapes = UploadShape::ALL.into();
        }
        self.wait()
    }

    fn wait(&mut self) -> Verdict {
        self.may_wait = false;
        Verdict::Wait
    }
}

#[cfg(test)]
mod tests {
    use super::Verdict::*;
    use super::*;

    fn leaves(names: &str) -> Leaves {
        names.split_whitespace().map(|name| vec![name.into()]).collect()
    }

    fn outcome(word: &str) -> Outcome {
        match word {
            "unread" => Outcome::Unread,
            "unknown field" | "bad row" => Outcome::Refused { for_a_field: word == "unknown field" },
            found => Outcome::Landed(leaves(found)),
        }
    }

    #[test]
    fn each_run_of_outcomes_has_its_verdicts() {
        // What is in doubt, and each batch's outcome: why it failed, or which of `old` and `new` have values.
        let cases: [(&str, &[(&str, Verdict)]); 12] = [
            ("shape", &[("old", Proved)]),
            ("shape", &[("", OtherShape), ("old", Proved)]),
            ("shape", &[("unknown field", OtherShape), ("unread", Unproved)]),
            ("shape", &[("", OtherShape), ("", Fail)]),
            ("grown", &[("new", Proved)]),
            ("grown", &[("", Wait), ("", Fail)]),
            ("grown", &[("unknown field", Wait), ("new", Proved)]),
            ("grown", &[("bad row", Fail)]),
            ("grown", &[("unread", Wait), ("unread", Unproved)]),
            ("shape grown", &[("", OtherShape), ("old", Wait), ("old", Fail)]),
            ("shape made", &[("", OtherShape), ("", Wait), ("", OtherShape), ("old new", Proved)]),
            ("shape made", &[("bad row", OtherShape), ("", Fail)]),
        ];
        for (doubts, steps) in cases {
            let mut search = Search {
                shapes: if doubts.contains("shape") { UploadShape::ALL.into() } else { Vec::new() },
                may_wait: doubts != "shape",
                is_grown: doubts.contains("grown"),
                has_other_fault: false,
            };
            let doubted = leaves(if search.may_wait { "new" } else { "" });
            for (word, verdict) in steps {
                assert_eq!(search.next(&doubted, &outcome(word)), *verdict, "{doubts}: {word}");
            }
        }
    }
}
