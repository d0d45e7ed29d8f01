//! What can be told from the text of our own SQL, without parsing it.

/// The text with nothing inside its quotes, so that no name or literal can pass for grammar: `f('a(')` gives `f('')`.
/// Our literals hold no backslash.
pub fn skeleton(sql: &str) -> String {
    let mut open = None;
    let is_kept = |c: &char| match open {
        None => {
            open = Some(*c).filter(|c| "'`\"".contains(*c));
            true
        }
        Some(quote) if quote == *c => {
            open = None;
            true
        }
        Some(_) => false,
    };
    sql.chars().filter(is_kept).collect()
}

/// The most brackets and CASEs that are open at once.
pub fn nesting(sql: &str) -> usize {
    let (mut open, mut most) = (0usize, 0);
    for byte in skeleton(sql).replace("CASE ", "(").replace(" END", ")").bytes() {
        match byte {
            b'(' | b'[' => open += 1,
            b')' | b']' => open = open.saturating_sub(1),
            _ => {}
        }
        most = most.max(open);
    }
    most
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn what_is_quoted_is_not_grammar() {
        assert_eq!(skeleton(r#"f('a("', t.`(``(`) AS "it's""#), r#"f('', t.````) AS """#);
        assert_eq!(nesting("f(CASE WHEN g('(((') THEN a[1] END) + (1)"), 3);
    }
}
