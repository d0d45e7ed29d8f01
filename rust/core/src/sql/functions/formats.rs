//! Times as text. The server formats the date, which has no zone, and the time of day is put together from numbers.

use super::Call;
use super::clock::{self, Clock};
use crate::sql::Sql;
use crate::sql::string_literal;
use crate::sql::template::sql;
use crate::sql::typed::{Rendered, Typed};

const DATE_LETTERS: &str = "GyMLdDEQq";

enum Piece {
    /// A pattern of date fields, with the plain marks among them.
    Date(String),
    /// A letter, and how often it stands.
    Time(char, usize),
    Text(String),
}

fn pieces(pattern: &str) -> Option<Vec<Piece>> {
    let (mut pieces, mut rest) = (Vec::new(), pattern);
    while let Some(first) = rest.chars().next() {
        let length = match first {
            '\'' => rest[1..].find('\'')? + 2,
            _ => rest.len() - rest.trim_start_matches(first).len(),
        };
        let run;
        (run, rest) = rest.split_at(length);
        match (first, pieces.last_mut()) {
            ('\'', _) if run == "''" || rest.starts_with('\'') => return None,
            ('\'', _) => pieces.push(Piece::Text(run[1..length - 1].into())),
            ('[' | ']' | '{' | '}' | '#', _) => return None,
            (_, Some(Piece::Date(date))) if DATE_LETTERS.contains(first) || " -/.,".contains(first) => {
                date.push_str(run)
            }
            _ if DATE_LETTERS.contains(first) => pieces.push(Piece::Date(run.into())),
            _ if first.is_ascii_alphabetic() => pieces.push(Piece::Time(first, length)),
            _ => pieces.push(Piece::Text(run.into())),
        }
    }
    Some(pieces)
}

/// `time` is shifted to the session's clock.
fn render(piece: &Piece, time: &Sql) -> Option<Sql> {
    let local = clock::seconds(time);
    let padded = |number: Sql, width: usize| match width {
        1 => sql!("CAST({number} AS STRING)"; number),
        _ => sql!("lpad(CAST({number} AS STRING), 2, '0')"; number),
    };
    let hour = clock::part(&local, 3600, 86_400);
    Some(match *piece {
        Piece::Text(ref text) => string_literal(text),
        Piece::Date(ref pattern) => sql!("date_format({}, {})", clock::date(&local), string_literal(pattern)),
        Piece::Time('H', width @ ..=2) => padded(hour, width),
        Piece::Time('h', width @ ..=2) => padded(sql!("pmod({hour} + 11, 12) + 1"; hour), width),
        Piece::Time('m', width @ ..=2) => padded(clock::part(&local, 60, 3600), width),
        Piece::Time('s', width @ ..=2) => padded(sql!("pmod({local}, 60)"; local), width),
        Piece::Time('S', width @ ..=6) => sql!("date_format({time}, '{}')", Sql::plain("S".repeat(width)); time),
        Piece::Time('a', 1) => sql!("IF({hour} < 12, 'AM', 'PM')"; hour),
        Piece::Time(..) => return None,
    })
}

/// The second argument is the pattern.
fn format(call: &Call, time: &Sql) -> Rendered<Typed> {
    let pieces =
        call.node.child(1)?.literal().and_then(pieces).filter(|_| !call.scope.context.confs.has_legacy_formats);
    // A null time must give null, so some piece has to be null with it.
    let has_field = |piece: &Piece| !matches!(piece, Piece::Text(_) | Piece::Time('a', _));
    let is_known = |pieces: &Vec<Piece>| {
        pieces.iter().any(has_field) && pieces.iter().all(|piece| render(piece, &Sql::default()).is_some())
    };
    let Some(pieces) = pieces.filter(is_known) else { return call.decline("with this pattern") };
    Ok(call.typed(call.reusing(&Clock::of(call)?.shifted(time), |time| {
        let parts: Vec<_> = pieces.iter().filter_map(|piece| render(piece, time)).collect();
        if let [only] = parts.as_slice() { only.clone() } else { Sql::call("concat", &parts) }
    })))
}

pub fn date_format(call: &Call) -> Rendered<Typed> {
    format(call, &call.argument(0)?.sql)
}

pub fn from_unix_time(call: &Call) -> Rendered<Typed> {
    format(call, &sql!("CAST({} AS TIMESTAMP)", call.argument(0)?.sql))
}

/// What a CAST gives: a fraction without its last zeros.
pub fn timestamp_text(call: &Call, time: &Sql) -> Rendered<Sql> {
    Ok(call.reusing(&Clock::of(call)?.shifted(time), |time| {
        let of_day = pieces(" HH:mm:ss").into_iter().flatten().filter_map(|piece| render(&piece, time));
        sql!("concat(CAST({} AS STRING), {}, regexp_extract(date_format({time}, '.SSSSSS'), {}, 0))",
            clock::date(&clock::seconds(time)),
            Sql::join(&of_day.collect::<Vec<_>>(), ", "),
            string_literal("^(.*[1-9])?"); time)
    }))
}
