//! The Gregorian calendar, in UTC.

pub const DAY: i64 = 86_400;
/// About where a year stops fitting in C's `int`.
const FARTHEST_SECONDS: f64 = 6e16;

#[derive(Clone, Copy)]
pub struct Date {
    /// Since 1970.
    pub seconds: i64,
    pub year: i64,
    /// From 1.
    pub month: i64,
    /// From 1.
    pub day: i64,
}

/// The days from 1970 to the first of a month.
pub fn days_until(year: i64, month: i64) -> i64 {
    // With years that begin in March, the leap day comes last.
    let (year, month) = if month <= 2 { (year - 1, month + 9) } else { (year, month - 3) };
    let leap_days = year.div_euclid(4) - year.div_euclid(100) + year.div_euclid(400);
    year * 365 + leap_days + (153 * month + 2) / 5 - 719_468
}

impl Date {
    pub fn at(seconds: f64) -> Option<Self> {
        let seconds = (seconds.abs() < FARTHEST_SECONDS).then_some(seconds as i64)?;
        let days = seconds.div_euclid(DAY);
        // 400 years have 146,097 days, so this guess is off by one at most.
        let guess = 1970 + (days * 400).div_euclid(146_097);
        let year = (guess - 1..=guess + 1).rfind(|&year| days_until(year, 1) <= days)?;
        let month = (1..=12).rfind(|&month| days_until(year, month) <= days)?;
        Some(Self { seconds, year, month, day: days - days_until(year, month) + 1 })
    }

    /// Sunday is 0.
    pub fn weekday(self) -> i64 {
        (self.seconds.div_euclid(DAY) + 4).rem_euclid(7)
    }

    /// From 0.
    pub fn day_of_year(self) -> i64 {
        self.seconds.div_euclid(DAY) - days_until(self.year, 1)
    }

    /// The year and week of ISO 8601, which are those of the week's Thursday.
    pub fn iso_week(self) -> (i64, i64) {
        let thursday = self.seconds + (3 - (self.weekday() + 6) % 7) * DAY;
        let thursday = Self::at(thursday as f64).unwrap_or(self);
        (thursday.year, thursday.day_of_year() / 7 + 1)
    }
}
