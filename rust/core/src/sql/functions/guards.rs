//! Spark's errors on the server. A statement tests for the bad case itself, so the server's own mode does not matter.

use crate::base::error::SparkError;
use crate::sql::Sql;
use crate::sql::template::sql;
use crate::sql::tree::Mode;

/// An error that Spark raises for a bad value.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Condition {
    /// The condition's names, from the newest Spark's to the oldest's.
    names: &'static str,
    class: &'static str,
}

const fn arithmetic(names: &'static str) -> Condition {
    Condition { names, class: "SparkArithmeticException" }
}

const fn index(names: &'static str) -> Condition {
    Condition { names, class: "SparkArrayIndexOutOfBoundsException" }
}

pub const OVERFLOW: Condition = arithmetic("ARITHMETIC_OVERFLOW");
/// The overflow of a byte or a short.
pub const SMALL_OVERFLOW: Condition = arithmetic("BINARY_ARITHMETIC_OVERFLOW");
pub const CAST_OVERFLOW: Condition = arithmetic("CAST_OVERFLOW");
pub const DECIMAL_OVERFLOW: Condition =
    arithmetic("NUMERIC_VALUE_OUT_OF_RANGE.WITH_SUGGESTION NUMERIC_VALUE_OUT_OF_RANGE");
pub const DIVIDE_BY_ZERO: Condition = arithmetic("DIVIDE_BY_ZERO");
pub const REMAINDER_BY_ZERO: Condition = arithmetic("REMAINDER_BY_ZERO DIVIDE_BY_ZERO");
pub const INVALID_INDEX: Condition = index("INVALID_ARRAY_INDEX");
pub const INVALID_ELEMENT: Condition = index("INVALID_ARRAY_INDEX_IN_ELEMENT_AT");
pub const INVALID_NUMBER: Condition = Condition { names: "CAST_INVALID_INPUT", class: "SparkNumberFormatException" };
pub const INVALID_DATE: Condition = Condition { names: "CAST_INVALID_INPUT", class: "SparkDateTimeException" };
pub const NULL_KEY: Condition = Condition { names: "NULL_MAP_KEY", class: "SparkRuntimeException" };
pub const REPEATED_KEY: Condition = Condition { names: "DUPLICATED_MAP_KEY", class: "SparkRuntimeException" };

const ALL: [Condition; 12] = [
    OVERFLOW,
    SMALL_OVERFLOW,
    CAST_OVERFLOW,
    DECIMAL_OVERFLOW,
    DIVIDE_BY_ZERO,
    REMAINDER_BY_ZERO,
    INVALID_INDEX,
    INVALID_ELEMENT,
    INVALID_NUMBER,
    INVALID_DATE,
    NULL_KEY,
    REPEATED_KEY,
];

/// What the messages of those conditions ask for, and the server does not tell.
const UNKNOWN_PARAMETERS: &str =
    "value value1 value2 symbol functionName expression sourceType targetType precision scale indexValue arraySize key";
const KNOWN_PARAMETERS: [(&str, &str); 5] = [
    ("config", "\"spark.sql.ansi.enabled\""),
    ("ansiConfig", "\"spark.sql.ansi.enabled\""),
    ("mapKeyDedupPolicy", "\"spark.sql.mapKeyDedupPolicy\""),
    ("message", "overflow"),
    ("alternative", ""),
];

impl Condition {
    /// What stands for the condition in a statement.
    fn label(&self) -> String {
        let name = self.names.split([' ', '.']).next().unwrap_or_default();
        if *self == INVALID_DATE { format!("{name} of a date") } else { name.into() }
    }

    /// The condition whose guard has failed. The server quotes that guard's test, which starts with its own label
    /// and may hold those of inner guards.
    pub fn in_message(message: &str) -> Option<Self> {
        let place = |condition: &Self| message.find(&condition.label());
        let found = ALL.iter().filter_map(|condition| Some((place(condition)?, condition)));
        let first = found.min_by_key(|(place, condition)| (*place, usize::MAX - condition.label().len()));
        first.map(|(_, condition)| *condition).filter(|_| message.contains("is not true"))
    }

    pub fn as_spark_error(&self) -> SparkError {
        let unknown = UNKNOWN_PARAMETERS.split(' ').map(|name| (name, "?"));
        SparkError {
            exception: format!("org.apache.spark.{}", self.class),
            conditions: self.names.split(' ').map(Into::into).collect(),
            parameters: unknown.chain(KNOWN_PARAMETERS).map(|(name, value)| (name.into(), value.into())).collect(),
        }
    }
}

/// `value`, unless the input is `bad`: then the `error` in ANSI mode, and else null.
pub fn guarded(mode: Mode, bad: &Sql, error: Condition, value: &Sql) -> Sql {
    match mode {
        Mode::Ansi => {
            let label = Sql::plain(error.label());
            let test = sql!("assert_true('{label}' = '' OR NOT coalesce({bad}, FALSE))"; label, bad);
            sql!("CASE WHEN {test} IS NULL THEN {value} END"; test, value)
        }
        Mode::Legacy | Mode::Try => sql!("IF({bad}, NULL, {value})"; bad, value),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_message_names_its_outermost_guard() {
        for outer in ALL {
            for inner in ALL {
                let test = guarded(Mode::Ansi, &guarded(Mode::Ansi, &sql!("b"), inner, &sql!("v")), outer, &sql!("v"));
                assert_eq!(Condition::in_message(&format!("'{test}' is not true!")), Some(outer));
            }
        }
    }

    #[test]
    fn a_syntax_error_that_quotes_a_guard_is_not_that_guards() {
        let quoted = guarded(Mode::Ansi, &sql!("b = 0"), DIVIDE_BY_ZERO, &sql!("a / b"));
        assert_eq!(Condition::in_message(&format!("syntax error near {quoted}")), None);
    }
}
