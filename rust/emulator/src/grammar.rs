//! Grammar that Spark takes, and that none of Adobe's pages on SQL shows. `strict_grammar` refuses these forms.

/// The first such form among a statement's tokens, in which a quoted name has back quotes.
pub fn undocumented(tokens: &[&str]) -> Option<&'static str> {
    let words: Vec<_> = tokens.iter().map(|token| token.to_lowercase()).collect();
    let words: Vec<_> = words.iter().map(String::as_str).collect();
    (0..words.len()).find_map(|at| match &words[at..] {
        ["as", name, ..] if name.starts_with('`') => Some("a quoted alias"),
        [")", "." | "[", ..] => Some("a field or an index of a call's result"),
        ["assert_true", "(", ..] => Some("assert_true in an expression"),
        ["select" | ",", "exists", "(", "select", ..] | ["select" | ",", "(", "select", ..] => {
            Some("a subquery as a select item")
        }
        [")", "=", "array", "(", ..] => Some("equality of arrays"),
        [value, "as", "timestamp", ")", ..] if !value.starts_with('\'') => Some("a cast of a value to a timestamp"),
        ["rlike", ..] => Some("RLIKE"),
        _ => None,
    })
}
