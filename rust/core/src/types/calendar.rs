//! Dates and times of Java's old calendar, which Spark 2 wrote and later Sparks write on request.
//!
//! That calendar is Julian before 15 October 1582, and takes a zone to have had today's standard offset before 1900.
//! A value is rebased by keeping what the calendar and the clock showed.

use super::time::{DAY, MICROS, Zone, days};

const FIRST_GREGORIAN_DAY: i64 = -141_427;
/// 1900 in UTC, from when both calendars agree in every zone.
pub const FIRST_AGREED_TIME: i64 = -25_567 * DAY * MICROS;

pub fn rebase_day(day: i64) -> i64 {
    if day >= FIRST_GREGORIAN_DAY {
        return day;
    }
    // Counted from 1 March of the Julian year 0, a year has 365.25 days and ends with any leap day.
    let since = day + 719_470;
    let year = (4 * since + 3).div_euclid(1461);
    let day_of_year = since - (1461 * year).div_euclid(4);
    // A leap day that only the Julian calendar has becomes 1 March, as in Spark.
    days(year, 3, 1).map_or(day, |march| march + day_of_year)
}

pub struct OldZone {
    zone: Zone,
    /// In seconds.
    standard_offset: i64,
}

impl OldZone {
    pub fn new(zone: Zone) -> Self {
        const JANUARY_AND_JULY_2030: [i64; 2] = [1_894_000_000, 1_909_700_000];
        let [january, july] = JANUARY_AND_JULY_2030.map(|time| zone.offset_at(time));
        Self { zone, standard_offset: january.min(july) }
    }

    pub fn rebase_time(&self, micros: i64) -> i64 {
        if micros >= FIRST_AGREED_TIME {
            return micros;
        }
        let old = micros.div_euclid(MICROS) + self.standard_offset;
        let local = rebase_day(old.div_euclid(DAY)) * DAY + old.rem_euclid(DAY);
        let seconds = local - self.zone.later_offset(local).unwrap_or(self.standard_offset);
        seconds.saturating_mul(MICROS).saturating_add(micros.rem_euclid(MICROS))
    }
}
