//! The guard that keeps the row cap from shortening a result.
//!
//! Query Service silently stops at 50,000 rows. `LIMIT 0` lifts the cap on most tenants, gives no rows on some, and
//! may be capped on others. So the guard first asks for the whole result, and counts a result whose size is suspect.
//! If rows are missing, the guard takes back the rows that were read, and reads in pages. On a tenant that keeps the
//! cap, a result of 120,000 rows goes:
//!
//! 1. `SELECT … LIMIT 0` gives 50,000 rows, which are held back from Spark. So round a number is suspect.
//! 2. `SELECT count(*)` gives 120,000, so the held rows are dropped.
//! 3. Pages in a total order give every row. The next read on this endpoint starts with pages.
//!
//! What one read learns of a tenant only saves the next read work: no answer rests on it.

use crate::sql::ROW_CAP;
use crate::{Error, Result, error};

/// A result whose size is a multiple of this may have been cut by a cap.
pub const ROUND: u64 = 10_000;

/// The statements that the guard can send.
pub trait Statements {
    /// Reads the result in one statement. While `held`, Spark gets no row until there are more than a cap would allow.
    fn whole(&mut self, held: bool) -> Result<u64>;
    /// The rows that the result must have.
    fn count(&mut self) -> Result<u64>;
    fn limit_zero_gives_rows(&mut self) -> Result<bool>;
    /// Takes back the rows that were read, unless Spark already has some.
    fn take_back(&mut self) -> bool;
    fn pages(&mut self) -> Result<Paged>;
}

pub enum Paged {
    Read,
    /// The result would take too many pages, so no row was read.
    TooMany {
        rows: u64,
    },
}

pub struct Guard {
    /// The scan's limit. Without a limit, the statement has `LIMIT 0`.
    pub limit: Option<u64>,
    pub offset: u64,
    /// Whether `LIMIT 0` lifted the cap on this endpoint when it was last tried.
    pub lifts: Option<bool>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum State {
    /// The cap is known to hold, so one statement would be wasted.
    PagesFirst,
    Whole,
    /// The size of the result is suspect.
    Count {
        rows: u64,
    },
    /// Rows are missing, or have arrived between the two statements.
    Short {
        rows: u64,
        expected: u64,
    },
    Pages,
    Done,
}

impl Guard {
    pub fn read(&mut self, statements: &mut impl Statements) -> Result<()> {
        let mut state =
            if self.limit.is_none() && self.lifts == Some(false) { State::PagesFirst } else { State::Whole };
        while state != State::Done {
            state = self.step(state, statements)?;
        }
        Ok(())
    }

    fn step(&mut self, state: State, statements: &mut impl Statements) -> Result<State> {
        let uses_limit_zero = self.limit.is_none();
        Ok(match state {
            State::PagesFirst => match statements.pages()? {
                Paged::Read => State::Done,
                // The tenant may have changed.
                Paged::TooMany { .. } => State::Whole,
            },
            State::Whole => {
                let rows = statements.whole(self.lifts != Some(true))?;
                if uses_limit_zero && rows > ROW_CAP {
                    self.lifts = Some(true);
                }
                let is_round = rows % ROUND == 0 && self.limit != Some(rows);
                // What LIMIT 0 means beside an OFFSET is not documented.
                if is_round || uses_limit_zero && self.offset > 0 { State::Count { rows } } else { State::Done }
            }
            State::Count { rows } => match statements.count()? {
                expected if expected == rows => State::Done,
                expected => State::Short { rows, expected },
            },
            State::Short { rows, expected } => {
                if uses_limit_zero && (rows == ROW_CAP || rows == 0 && !statements.limit_zero_gives_rows()?) {
                    self.lifts = Some(false);
                }
                if !statements.take_back() {
                    return Err(capped(rows, expected));
                }
                State::Pages
            }
            State::Pages => match statements.pages()? {
                Paged::Read => State::Done,
                Paged::TooMany { rows } => return Err(capped(ROW_CAP, rows)),
            },
            State::Done => State::Done,
        })
    }
}

pub fn capped(rows: u64, expected: u64) -> Error {
    error!(Data, "Query Service gives {rows} rows of a result of {expected}: its row cap holds, or the data changed")
        .cure("Use batch mode (mode=batch), which has no cap.")
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A tenant that gives `given` rows of a result of `rows`, and notes what it is asked.
    struct Tenant {
        given: u64,
        rows: u64,
        limit_zero_gives_rows: bool,
        delivered: bool,
        asked: Vec<&'static str>,
    }

    impl Statements for Tenant {
        fn whole(&mut self, held: bool) -> Result<u64> {
            self.asked.push(if held { "held" } else { "whole" });
            self.delivered = self.given > if held { ROW_CAP } else { 0 };
            Ok(self.given)
        }

        fn count(&mut self) -> Result<u64> {
            self.asked.push("count");
            Ok(self.rows)
        }

        fn limit_zero_gives_rows(&mut self) -> Result<bool> {
            self.asked.push("probe");
            Ok(self.limit_zero_gives_rows)
        }

        fn take_back(&mut self) -> bool {
            !self.delivered
        }

        fn pages(&mut self) -> Result<Paged> {
            self.asked.push("pages");
            Ok(if self.rows > 2_000_000 { Paged::TooMany { rows: self.rows } } else { Paged::Read })
        }
    }

    #[test]
    fn each_tenant_is_read_whole_or_the_read_fails() {
        let (unknown, lifts, holds) = (None, Some(true), Some(false));
        // The case; what was known; the limit and offset; the rows given, of how many; what happens; what is learnt.
        let cases = [
            ("small", unknown, None, 0, 7, 7, "held", unknown),
            ("lifted", unknown, None, 0, 50_001, 50_001, "held", lifts),
            ("round", unknown, None, 0, 50_000, 50_000, "held count", unknown),
            ("empty", lifts, None, 0, 0, 0, "whole count", lifts),
            ("capped", unknown, None, 0, 50_000, 50_001, "held count pages", holds),
            ("no rows for LIMIT 0", unknown, None, 0, 0, 7, "held count probe pages", holds),
            ("rows arrived", lifts, None, 0, 0, 7, "whole count probe pages", lifts),
            ("known to hold", holds, None, 0, 50_000, 50_001, "pages", holds),
            ("lifted since", holds, None, 0, 3_000_001, 3_000_001, "pages held", lifts),
            ("capped since", lifts, None, 0, 50_000, 50_001, "whole count fails", holds),
            ("too many pages", unknown, None, 0, 50_000, 3_000_000, "held count pages fails", holds),
            ("a higher cap", unknown, None, 0, 100_000, 100_001, "held count fails", lifts),
            ("an offset", unknown, None, 5, 2, 2, "held count", unknown),
            ("a full limit", holds, Some(60_000), 0, 60_000, 60_000, "held", holds),
            ("a capped limit", unknown, Some(60_000), 0, 50_000, 60_000, "held count pages", unknown),
        ];
        for (case, known, limit, offset, given, rows, happens, learnt) in cases {
            let limit_zero_gives_rows = case != "no rows for LIMIT 0";
            let mut tenant = Tenant { given, rows, limit_zero_gives_rows, delivered: false, asked: Vec::new() };
            let mut guard = Guard { limit, offset, lifts: known };
            if guard.read(&mut tenant).is_err() {
                tenant.asked.push("fails");
            }
            assert_eq!((tenant.asked.join(" ").as_str(), guard.lifts), (happens, learnt), "{case}");
        }
    }
}
