//! The one verdict on whether an export's files are whole.
//!
//! Adobe says that a run's count may be mixed with other exports', so that count can only vouch for files, never condemn
//! them. Catalog decides. Its batches keep their counts when rows expire or are deleted, so where Catalog has more rows
//! than the files, the table's own count has the last word.

/// What Catalog says of the dataset's rows at the time of the run.
#[derive(Clone, Debug)]
pub enum Expected {
    Unknown,
    Exactly(u64),
    /// The dataset changed during the run, and had at least so many rows throughout.
    AtLeast(u64),
    /// The run is past, and saw one of these totals. Today's table says nothing of such a run.
    Formerly(Vec<u64>),
}

#[derive(Clone, Debug)]
pub struct Evidence {
    /// The rows in the files.
    pub rows: u64,
    /// Whether the run's own count is the same.
    pub is_vouched_for: bool,
    pub expected: Expected,
    /// The table's `count(*)` of the rows that an export must have, if that is known.
    pub in_table: Option<u64>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Verdict {
    Whole,
    /// The files lack some of so many rows.
    Short(u64),
    /// Nothing shows that the files are whole, so they are not read.
    Unproven {
        /// Whether the table's count would settle the matter.
        awaits_table: bool,
    },
}

impl Evidence {
    pub fn verdict(&self) -> Verdict {
        let whole_if = |is_proved| if is_proved { Verdict::Whole } else { Verdict::Unproven { awaits_table: false } };
        match (&self.expected, self.in_table) {
            (Expected::Formerly(totals), _) => whole_if(self.is_vouched_for || totals.contains(&self.rows)),
            (&Expected::Exactly(held), _) if held <= self.rows => whole_if(self.is_vouched_for || held == self.rows),
            (&Expected::AtLeast(least), _) if least <= self.rows => Verdict::Whole,
            (Expected::AtLeast(_) | Expected::Unknown, _) if self.is_vouched_for => Verdict::Whole,
            (_, Some(in_table)) if in_table > self.rows => Verdict::Short(in_table),
            (_, Some(_)) => Verdict::Whole,
            (_, None) => Verdict::Unproven { awaits_table: true },
        }
    }
}

#[cfg(test)]
mod tests {
    use super::Expected::*;
    use super::Verdict::*;
    use super::*;

    #[test]
    fn files_of_100_rows_are_whole_only_if_something_proves_it() {
        let (ask, refuse) = (Unproven { awaits_table: true }, Unproven { awaits_table: false });
        // What Catalog says, whether the run vouches, the table's count, and the verdict.
        for (expected, is_vouched_for, in_table, verdict) in [
            (Exactly(100), false, None, Whole),
            (Exactly(100), false, Some(120), Whole),
            (Exactly(90), true, None, Whole),
            (Exactly(90), false, Some(90), refuse),
            (Exactly(110), true, None, ask),
            (Exactly(110), false, Some(100), Whole),
            (Exactly(110), true, Some(110), Short(110)),
            (AtLeast(100), false, None, Whole),
            (AtLeast(110), true, None, Whole),
            (AtLeast(110), false, None, ask),
            (AtLeast(110), false, Some(130), Short(130)),
            (Unknown, true, None, Whole),
            (Unknown, false, None, ask),
            (Unknown, false, Some(100), Whole),
            (Unknown, false, Some(101), Short(101)),
            (Formerly(vec![50, 100]), false, None, Whole),
            (Formerly(vec![]), true, None, Whole),
            (Formerly(vec![110]), false, Some(100), refuse),
            (Formerly(vec![]), false, None, refuse),
        ] {
            let evidence = Evidence { rows: 100, is_vouched_for, expected, in_table };
            assert_eq!(evidence.verdict(), verdict, "{evidence:?}");
        }
    }
}
