//! Dates in CSV that are not ISO 8601. A column is read in one order of day, month and year, if only one fits it.

use jiff::civil::Date;

use super::cell::Cell;
use super::note;

const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];
/// The positions of the year, the month and the day.
const ORDERS: [[usize; 3]; 3] = [[0, 1, 2], [2, 1, 0], [2, 0, 1]];

/// A month's number, or its English name or the start of that.
fn month(word: &str) -> Option<i8> {
    let named = || MONTHS.iter().position(|name| word.len() >= 3 && name.starts_with(&word.to_lowercase()));
    word.parse().ok().filter(|_| word.len() <= 2).or_else(|| Some(named()? as i8 + 1))
}

/// The date in ISO 8601, with any time of day after it. A year has four digits, since two do not tell the century.
fn spelled(text: &str, [year, month_at, day]: [usize; 3]) -> Option<String> {
    let (text, time) = match text.trim().rsplit_once(' ') {
        Some((day, time)) if time.contains(':') => {
            (day, format!("T{}{time}", if time.find(':')? < 2 { "0" } else { "" }))
        }
        _ => (text, String::new()),
    };
    let parts: Vec<_> = text.split(['/', '.', '-', ' ', ',']).filter(|part| !part.is_empty()).collect();
    // With points, a year that stands first is as likely to be a version.
    if parts.len() != 3 || parts[year].len() != 4 || parts[day].len() > 2 || year == 0 && text.contains('.') {
        return None;
    }
    let year = parts[year].parse().ok().filter(|year| (1800..2200).contains(year))?;
    let whole = format!("{}{time}", Date::new(year, month(parts[month_at])?, parts[day].parse().ok()?).ok()?);
    super::cell::as_millis(&whole).map(|_| whole)
}

fn in_order(cells: &[Cell], order: [usize; 3]) -> Option<Vec<Option<String>>> {
    let date = |cell: &Cell| {
        cell.text().filter(|_| !cell.is_missing()).map_or(Some(None), |text| spelled(text, order).map(Some))
    };
    cells.iter().map(date).collect()
}

/// Marks the dates of each column. `01/02/2024` goes by the rest of its column, and stays text if that does not tell.
pub fn read(columns: &mut [(String, Vec<Cell>)]) {
    for (name, cells) in columns {
        let mut readings: Vec<_> = ORDERS.into_iter().filter_map(|order| in_order(cells, order)).collect();
        readings.dedup();
        if readings.len() > 1 {
            note(format!("`{name}` is not read as dates, since no day in it tells whether days or months come first."));
            continue;
        }
        for (cell, found) in cells.iter_mut().zip(readings.into_iter().flatten()) {
            if let Cell::Bare { date, .. } = cell {
                *date = found;
            }
        }
    }
}
