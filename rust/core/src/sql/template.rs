//! [`sql!`], which is to [`Sql`] what `format!` is to a string.

use super::forms::{self, Forms};
use super::text::{Shape, Sql};

/// Fills a template. The values for `{}` come first, and after a semicolon, the names that the template holds:
///
/// ```text
/// sql!("CAST({} AS {name})", value.sql; name)
/// ```
///
/// A value is SQL, a number or a constant's words. Any other string would hide what it holds, so it does not compile.
macro_rules! sql {
    ($template:literal $(, $value:expr)* $(; $($name:ident),+)?) => {{
        #[allow(unused_imports, reason = "a template may have no values")]
        use $crate::sql::template::{Part, Template};
        static TEMPLATE: std::sync::LazyLock<Template> =
            std::sync::LazyLock::new(|| Template::new($template, &[$($(stringify!($name)),+)?]));
        // The compiler checks that the values are those of the template.
        _ = format_args!(concat!($template) $(, stringify!($value))* $($(, $name = "")+)?);
        TEMPLATE.fill(&[$($value.to_sql()),*], &[$($($name.to_sql()),+)?])
    }};
}
pub(crate) use sql;

/// What a template takes.
pub trait Part {
    fn to_sql(&self) -> Sql;
}

impl Part for Sql {
    fn to_sql(&self) -> Sql {
        self.clone()
    }
}

impl Part for &'static str {
    fn to_sql(&self) -> Sql {
        Sql::words(self)
    }
}

macro_rules! numbers {
    ($($number:ty)*) => {$(
        impl Part for $number {
            fn to_sql(&self) -> Sql {
                Sql::plain(self)
            }
        }
    )*};
}
numbers!(u8 u32 u64 u128 usize i32 i64 i128);

pub struct Template {
    holes: Vec<Hole>,
    /// The words after the last hole.
    end: &'static str,
    forms: Forms,
    depth: usize,
    shape: Shape,
}

struct Hole {
    words_before: &'static str,
    /// The position of its name among the names, unless it takes the next value.
    name: Option<usize>,
    /// The brackets and CASEs around it.
    depth: usize,
}

impl Template {
    pub fn new(template: &'static str, names: &[&str]) -> Self {
        let (mut holes, mut end, mut open, mut depth) = (Vec::new(), template, 0, 0);
        let mut pass = |words: &str| {
            for mark in words.replace("CASE ", "(").replace(" END", ")").chars() {
                open = open + usize::from(mark == '(') - usize::from(mark == ')');
                depth = depth.max(open);
            }
            open
        };
        while let Some((words_before, (name, rest))) =
            end.split_once('{').and_then(|(a, b)| Some((a, b.split_once('}')?)))
        {
            holes.push(Hole {
                words_before,
                name: names.iter().position(|one| *one == name),
                depth: pass(words_before),
            });
            end = rest;
        }
        pass(end);
        let shape = if template.starts_with("CASE ") { Shape::Case } else { Shape::Other };
        Self { holes, end, forms: forms::spelt_in(template), depth, shape }
    }

    pub fn fill(&self, values: &[Sql], named: &[Sql]) -> Sql {
        let (mut sql, mut values) = (Sql::of_template(self.forms, self.depth, self.shape), values.iter());
        for hole in &self.holes {
            sql.push_words(hole.words_before);
            if let Some(part) = hole.name.map_or_else(|| values.next(), |at| named.get(at)) {
                sql.push(part, hole.depth);
            }
        }
        sql.push_words(self.end);
        sql
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::sql::string_literal;

    fn forms_of(sql: &Sql) -> Vec<&str> {
        sql.forms().map(|form| form.name.as_str()).collect()
    }

    #[test]
    fn a_template_hands_on_the_depth_and_the_forms_of_its_parts() {
        let (x, operator) = (sql!("sin({})", 1u8), "RLIKE");
        let case = sql!("CASE WHEN ({x} {operator} {}) THEN {x} END", string_literal("a"); x, operator);
        assert_eq!(case.text(), "CASE WHEN (sin(1) RLIKE 'a') THEN sin(1) END");
        assert_eq!((case.depth(), forms_of(&case)), (3, vec!["CASE", "RLIKE", "sin()"]));
        assert_eq!(case.index(&x).text(), format!("({case})[sin(1)]"));
    }

    #[test]
    fn a_name_or_a_literal_is_no_grammar() {
        let column = Sql::path("t.`a JOIN (b`".into(), "a JOIN (b");
        let sql = sql!("asinh({column}) = {}", string_literal("max((1)) OVER ("); column);
        assert_eq!((sql.depth(), forms_of(&sql)), (1, Vec::new()));
    }
}
