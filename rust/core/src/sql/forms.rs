//! The forms of SQL that a server may refuse: a piece of grammar, or a function.
//!
//! A piece of SQL has the forms of the templates that it was made from, so a rendering need not declare them. Each form
//! has a specimen: a statement that reads no table, and uses little else. When a server refuses a statement, the
//! specimens tell which form was the cause, and `aep-spark check` tries them all.

use std::sync::LazyLock;

use serde::{Deserialize, Serialize};

pub struct Form {
    /// For messages.
    pub name: String,
    /// A template has the form if it has one of these.
    marks: Vec<String>,
    is_function: bool,
    /// Whether a plain read uses the form too, as the guard on the row cap uses `count` and `OFFSET`.
    pub is_essential: bool,
    pub specimen: String,
}

/// The table that `{t}` stands for in a specimen, with a column of each common type.
const TABLE: &str = "(SELECT 1 AS n, 'a' AS s, CAST('2024-01-01' AS DATE) AS d) aep_t";
const ESSENTIAL: [&str; 5] = ["a subquery in FROM", "WHERE", "ORDER BY", "OFFSET", "count()"];

/// A name, the marks with `|` between, and a specimen. A form comes after those that its specimen needs.
const GRAMMAR: &[(&str, &str, &str)] = &[
    ("a subquery in FROM", "FROM (SELECT|JOIN (SELECT", "SELECT n FROM {t}"),
    ("WHERE", " WHERE ", "SELECT n FROM {t} WHERE n = 1"),
    ("ORDER BY", " ORDER BY ", "SELECT n FROM {t} ORDER BY n"),
    ("OFFSET", " OFFSET ", "SELECT n FROM {t} LIMIT 1 OFFSET 1"),
    ("GROUP BY", " GROUP BY ", "SELECT n FROM {t} GROUP BY n"),
    ("DISTINCT in an aggregate", "DISTINCT ", "SELECT count(DISTINCT n) a FROM {t}"),
    ("NULLS FIRST or LAST", " NULLS ", "SELECT n FROM {t} ORDER BY n NULLS LAST"),
    ("OVER", " OVER (", "SELECT count(n) OVER (PARTITION BY s ORDER BY n) a FROM {t}"),
    (
        "a frame of ROWS",
        " ROWS ",
        "SELECT count(n) OVER (ORDER BY n ROWS BETWEEN 1 PRECEDING AND CURRENT ROW) a FROM {t}",
    ),
    (
        "a frame of a RANGE",
        " RANGE ",
        "SELECT count(n) OVER (ORDER BY n RANGE BETWEEN 1 PRECEDING AND CURRENT ROW) a FROM {t}",
    ),
    ("JOIN", " JOIN ", "SELECT n FROM {t} JOIN (SELECT 1 AS m) aep_u ON n = m"),
    ("LEFT JOIN", " LEFT JOIN ", "SELECT n FROM {t} LEFT JOIN (SELECT 1 AS m) aep_u ON n = m"),
    ("RIGHT JOIN", " RIGHT JOIN ", "SELECT n FROM {t} RIGHT JOIN (SELECT 1 AS m) aep_u ON n = m"),
    ("FULL JOIN", " FULL JOIN ", "SELECT n FROM {t} FULL JOIN (SELECT 1 AS m) aep_u ON n = m"),
    ("UNION ALL", " UNION ALL ", "SELECT 1 AS n UNION ALL SELECT 2 AS n"),
    ("EXISTS", "EXISTS (", "SELECT n FROM {t} WHERE EXISTS (SELECT 1 FROM (SELECT 1 AS m) aep_u WHERE n = m)"),
    (
        "EXISTS as a value",
        ", EXISTS (|SELECT EXISTS (",
        "SELECT n, EXISTS (SELECT 1 FROM (SELECT 1 AS m) aep_u WHERE n = m) AS a FROM {t}",
    ),
    ("a subquery as a value", ", (SELECT |SELECT (SELECT ", "SELECT n, (SELECT 1) AS a FROM {t}"),
    ("CASE", "CASE ", "SELECT CASE WHEN n = 1 THEN 2 END a FROM {t}"),
    ("IN", " IN (", "SELECT n IN (1, 2) a FROM {t}"),
    ("LIKE", " LIKE ", "SELECT s LIKE 'a' a FROM {t}"),
    ("RLIKE", " RLIKE ", "SELECT s RLIKE 'a' a FROM {t}"),
    ("a bitwise operator", "(~ | ^ ", "SELECT (~ (n | 1)) ^ 1 a FROM {t}"),
    ("a cast to TIMESTAMP", " AS TIMESTAMP)", "SELECT CAST(CAST(n AS TIMESTAMP) AS BIGINT) a FROM {t}"),
    ("a quoted name in a struct", " AS \"", "SELECT struct(n AS \"primary\") a FROM {t}"),
    ("a field of a call's result", ").|].", "SELECT struct(n AS k).k a FROM {t}"),
    ("an index of a call's result", ")[", "SELECT array(n)[0] a FROM {t}"),
    ("equality of arrays", ") = array(", "SELECT array(n) = array(1) a FROM {t}"),
    ("a lambda", " -> ", "SELECT transform(array(n), x -> x) a FROM {t}"),
];

/// Functions, with spaces between, and what follows the name of each in its specimen.
const FUNCTIONS: &[(&str, &str)] = &[
    ("array struct count sum avg min max first last collect_list collect_set approx_count_distinct", "(n)"),
    ("stddev_samp stddev_pop var_samp var_pop kurtosis abs ceil floor rint signum isnan hash hex", "(n)"),
    ("acos asin atan cbrt cos cosh cot exp expm1 ln log10 log1p log2 sin sinh sqrt tan tanh degrees radians", "(n)"),
    ("atan2 hypot log nanvl pow pmod shiftleft shiftright coalesce greatest least corr sequence", "(n, 2)"),
    ("round percentile percentile_approx", "(n, 1)"),
    ("assert_true", "(n = 1) IS NULL"),
    ("ascii crc32 initcap length lower md5 reverse sha1 soundex upper trim rtrim unhex", "(s)"),
    ("concat concat_ws find_in_set get_json_object instr levenshtein locate split map", "(s, 'a')"),
    ("regexp_replace replace translate", "(s, 'a', 'b')"),
    ("regexp_extract substring_index", "(s, 'a', 0)"),
    ("lpad rpad", "(s, 2, 'a')"),
    ("repeat substring sha2", "(s, 0)"),
    ("decode", "(unhex('61'), 'UTF-8')"),
    ("year quarter month weekofyear dayofmonth dayofweek dayofyear weekday last_day", "(d)"),
    ("add_months date_add date_sub", "(d, 1)"),
    ("datediff", "(d, d)"),
    ("trunc date_format", "(d, 'MM')"),
    ("from_utc_timestamp to_utc_timestamp", "(d, 'UTC')"),
    ("explode explode_outer size array_distinct array_max array_min sort_array array_sort", "(array(n))"),
    ("element_at array_contains array_position array_remove", "(array(n), 1)"),
    ("array_except array_intersect array_union arrays_overlap map_from_arrays", "(array(n), array(2))"),
    ("array_join", "(array(s), 'a')"),
    ("flatten", "(array(array(n)))"),
    ("slice", "(array(n), 1, 1)"),
    ("map_keys map_values", "(map(s, n))"),
    ("transform filter exists", "(array(n), x -> x > 0)"),
    ("aggregate", "(array(n), 0, (x, y) -> y)"),
    ("zip_with", "(array(n), array(n), (x, y) -> y)"),
    ("row_number rank dense_rank percent_rank", "() OVER (ORDER BY n)"),
    ("ntile lag lead", "(1) OVER (ORDER BY n)"),
];

pub static FORMS: LazyLock<Vec<Form>> = LazyLock::new(|| {
    let form = |name: String, marks: Vec<String>, is_function, specimen: &str| Form {
        is_essential: ESSENTIAL.contains(&name.as_str()),
        specimen: specimen.replace("{t}", TABLE),
        name,
        marks,
        is_function,
    };
    let grammar = (GRAMMAR.iter()).map(|(name, marks, specimen)| {
        form(name.to_string(), marks.split('|').map(Into::into).collect(), false, specimen)
    });
    let functions = FUNCTIONS.iter().flat_map(|(names, rest)| {
        names.split(' ').map(move |name| {
            form(format!("{name}()"), vec![format!("{name}(")], true, &format!("SELECT {name}{rest} a FROM {{t}}"))
        })
    });
    grammar.chain(functions).collect()
});

impl Form {
    fn is_in(&self, words: &str) -> bool {
        // `log(` is not in `catalog(`.
        let starts_a_word = |at: usize| !words[..at].ends_with(|c: char| c.is_alphanumeric() || c == '_');
        let mut places = self.marks.iter().flat_map(|mark| words.match_indices(mark.as_str()));
        places.any(|(at, _)| !self.is_function || starts_a_word(at))
    }
}

/// A set of forms, with a bit for each position in the table.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Forms([u32; 8]);

impl Forms {
    fn of(is_member: impl Fn(&Form) -> bool) -> Self {
        let mut forms = Self::default();
        for (at, _) in FORMS.iter().enumerate().filter(|(_, form)| is_member(form)) {
            forms.0[at / 32] |= 1 << (at % 32);
        }
        forms
    }

    pub fn add(&mut self, other: Self) {
        self.0.iter_mut().zip(other.0).for_each(|(own, other)| *own |= other);
    }

    pub fn iter(self) -> impl Iterator<Item = &'static Form> {
        FORMS.iter().enumerate().filter(move |(at, _)| self.0[at / 32] >> (at % 32) & 1 == 1).map(|(_, form)| form)
    }
}

/// The forms in words that this crate's source spells out: a template or a specimen, where no user's name or value is.
pub fn spelt_in(words: &str) -> Forms {
    let has_a_mark = words.contains(|c: char| !" ,".contains(c));
    if has_a_mark { Forms::of(|form| form.is_in(words)) } else { Forms::default() }
}

pub(super) fn named(name: &str) -> Forms {
    let forms = Forms::of(|form| form.name == name);
    debug_assert!(forms.iter().count() == 1, "{name} needs a row in sql/forms.rs");
    forms
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_specimen_has_its_own_form() {
        for form in FORMS.iter() {
            assert!(spelt_in(&form.specimen).iter().any(|proved| proved.name == form.name), "{}", form.name);
        }
    }
}
