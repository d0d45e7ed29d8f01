//! Just enough reading of the user's `query` to nest it in ours, and to see where its columns come from.
//! The server is the judge of everything else.

use super::Dialect;
use crate::{Result, bail, error};

#[derive(Clone, Debug, PartialEq)]
enum Token {
    Word(String),
    Quoted(String),
    Text,
    Mark(char),
}

impl Token {
    fn is(&self, word: &str) -> bool {
        matches!(self, Self::Word(own) if own.eq_ignore_ascii_case(word))
    }

    fn name(&self) -> Option<&str> {
        match self {
            Self::Word(name) if !name.starts_with(|c: char| c.is_ascii_digit()) => Some(name),
            Self::Quoted(name) => Some(name),
            _ => None,
        }
    }
}

pub struct UserQuery {
    /// Without comments and final semicolons.
    pub sql: String,
    /// Each with its start in `sql`.
    tokens: Vec<(usize, Token)>,
}

/// A SELECT from one table.
#[derive(Debug, PartialEq)]
pub struct ColumnOrigins {
    pub table: String,
    /// The items that are plain paths, without the table's alias, and their output names; `None` for `path.*`.
    pub items: Vec<(Vec<String>, Option<String>)>,
}

impl UserQuery {
    pub fn parse(text: &str, dialect: Dialect) -> Result<Self> {
        let (mut sql, mut tokens, mut rest) = (String::new(), Vec::new(), text);
        while let Some(first) = rest.chars().next() {
            let unclosed = || error!(Usage, "`query` has a quote or a comment that is never closed");
            let (length, token) = lex(rest, first, dialect).ok_or_else(unclosed)?;
            let is_comment = token.is_none() && !first.is_whitespace() && !rest.starts_with("/*+");
            tokens.extend(token.map(|token| (sql.len(), token)));
            sql.push_str(if is_comment { " " } else { &rest[..length] });
            rest = &rest[length..];
        }
        while let Some((start, _)) = tokens.pop_if(|(_, token)| *token == Token::Mark(';')) {
            sql.truncate(start);
        }
        let first = tokens.iter().map(|(_, token)| token).find(|token| **token != Token::Mark('('));
        if !first.is_some_and(|first| ["select", "with", "values", "table", "from"].iter().any(|word| first.is(word))) {
            bail!(Usage, "`query` must be a SELECT statement. To read a whole table, use the option `table`.");
        }
        if tokens.iter().any(|(_, token)| *token == Token::Mark(';')) {
            bail!(Usage, "`query` has several statements. Give one SELECT.");
        }
        Ok(Self { sql, tokens })
    }

    /// The query without a final `LIMIT 0`, if it has one.
    pub fn without_limit_zero(&self) -> Option<&str> {
        let [.., (start, limit), (_, zero)] = self.tokens.as_slice() else { return None };
        (limit.is("limit") && zero.is("0")).then(|| &self.sql[..*start])
    }

    /// Whether the query has no subquery with a source of its own.
    pub fn has_one_source(&self) -> bool {
        self.tokens.iter().filter(|(_, token)| token.is("from") || token.is("table")).count() == 1
    }

    pub fn lineage(&self) -> Option<ColumnOrigins> {
        let mut depth = 0;
        let outer = self.tokens.iter().map(|(_, token)| token).filter(|token| {
            let outside = depth == 0;
            depth += i32::from(**token == Token::Mark('(')) - i32::from(**token == Token::Mark(')'));
            outside
        });
        let outer: Vec<&Token> = outer.collect();
        let any_of = |token: &Token, words: &str| words.split(' ').any(|word| token.is(word));
        if !outer.first()?.is("select")
            || outer.iter().any(|t| any_of(t, "join union intersect except minus lateral pivot"))
        {
            return None;
        }
        let from = outer.iter().position(|token| token.is("from"))?;
        let source = outer[from + 1..].split(|token| any_of(token, "where group order having limit offset")).next()?;
        let names: Vec<&str> = source.iter().map_while(|token| token.name()).collect();
        let table = names.first().filter(|_| !source.iter().any(|token| matches!(token, Token::Mark(_))))?;
        let list = &outer[1 + usize::from(any_of(outer[1], "distinct all"))..from];
        let items = list.split(|token| **token == Token::Mark(',')).filter_map(item).map(|(mut path, name)| {
            let is_qualifier = |first: &String| names.last().is_some_and(|alias| alias.eq_ignore_ascii_case(first));
            if path.len() > usize::from(name.is_some()) && is_qualifier(&path[0]) {
                path.remove(0);
            }
            (path, name)
        });
        Some(ColumnOrigins { table: table.to_string(), items: items.collect() })
    }
}

fn item(mut tokens: &[&Token]) -> Option<(Vec<String>, Option<String>)> {
    let mut path = Vec::new();
    while let [first, Token::Mark('.'), rest @ ..] = tokens {
        path.push(first.name()?.to_owned());
        tokens = rest;
    }
    let (last, name) = match tokens {
        [Token::Mark('*')] => return Some((path, None)),
        [last] => (last, last),
        [last, alias] => (last, alias),
        [last, word, alias] if word.is("as") => (last, alias),
        _ => return None,
    };
    path.push(last.name()?.into());
    Some((path, Some(name.name()?.into())))
}

/// The length of what `text` starts with, and its token unless it is space or a comment. `None` if it never ends.
fn lex(text: &str, first: char, dialect: Dialect) -> Option<(usize, Option<Token>)> {
    let in_word = |c: char| c.is_alphanumeric() || c == '_';
    let word = text.find(|c| !in_word(c)).unwrap_or(text.len());
    let dollar_tag =
        || text[1..].find(|c| !in_word(c)).filter(|at| text[at + 1..].starts_with('$')).map(|at| &text[..at + 2]);
    let prefixed = |letter: char| first.eq_ignore_ascii_case(&letter) && text[1..].starts_with('\'');
    Some(match first {
        '-' if text.starts_with("--") => (text.find(['\n', '\r']).unwrap_or(text.len()), None),
        '/' if text.starts_with("/*") => (comment_length(text.as_bytes())?, None),
        '\'' => (quoted_length(text.as_bytes(), dialect == Dialect::QueryService)?, Some(Token::Text)),
        _ if prefixed('e') || prefixed('r') => {
            (1 + quoted_length(&text.as_bytes()[1..], prefixed('e'))?, Some(Token::Text))
        }
        '"' | '`' => {
            let length = quoted_length(text.as_bytes(), first == '"' && dialect == Dialect::QueryService)?;
            (length, Some(Token::Quoted(text[1..length - 1].replace(&text[..1].repeat(2), &text[..1]))))
        }
        '$' if dialect == Dialect::Postgres && dollar_tag().is_some() => {
            let tag = dollar_tag()?;
            (text[tag.len()..].find(tag)? + 2 * tag.len(), Some(Token::Text))
        }
        _ if word > 0 => (word, Some(Token::Word(text[..word].into()))),
        _ => (first.len_utf8(), (!first.is_whitespace()).then_some(Token::Mark(first))),
    })
}

fn quoted_length(text: &[u8], backslashes: bool) -> Option<usize> {
    let mut at = 1;
    loop {
        at += match *text.get(at)? {
            b'\\' if backslashes => 2,
            byte if byte != text[0] => 1,
            _ if text.get(at + 1) == Some(&text[0]) => 2,
            _ => return Some(at + 1),
        };
    }
}

/// Comments nest in both dialects.
fn comment_length(text: &[u8]) -> Option<usize> {
    let (mut at, mut depth) = (2, 1);
    while depth > 0 {
        (at, depth) = match text.get(at..at + 2)? {
            b"/*" => (at + 2, depth + 1),
            b"*/" => (at + 2, depth - 1),
            _ => (at + 1, depth),
        };
    }
    Some(at)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(text: &str) -> Result<UserQuery> {
        UserQuery::parse(text, Dialect::QueryService)
    }

    #[test]
    fn comments_and_final_semicolons_go_and_text_stays() {
        let query = parse("-- it's\nSELECT '--;\\'' /* a /* b */ ; */, `;` FROM t;; -- end").unwrap();
        assert_eq!(query.sql.trim(), "SELECT '--;\\''  , `;` FROM t");
        let query = UserQuery::parse("SELECT '\\', $a$ ';-- $a$;", Dialect::Postgres).unwrap();
        assert_eq!(query.sql, "SELECT '\\', $a$ ';-- $a$");
        for (bad, cause) in [("DROP TABLE t", "SELECT"), ("SELECT 1; SELECT 2", "several"), ("SELECT 'a", "closed")] {
            assert!(parse(bad).err().unwrap().message.contains(cause));
        }
    }

    #[test]
    fn lineage_covers_plain_paths_of_one_table_only() {
        let lineage =
            parse("SELECT e.a.b AS x, f(a, b) y, `c d`, s.* FROM events e WHERE 1").unwrap().lineage().unwrap();
        let flat: Vec<_> = lineage.items.iter().map(|(path, name)| (path.join("."), name.as_deref())).collect();
        assert_eq!(flat, [("a.b".into(), Some("x")), ("c d".into(), Some("c d")), ("s".into(), None)]);
        assert_eq!(lineage.table, "events");
        for other in ["SELECT a FROM t, u", "SELECT a FROM t JOIN u", "SELECT a FROM (SELECT 1 a)", "SELECT 1"] {
            assert_eq!(parse(other).unwrap().lineage(), None);
        }
    }
}
