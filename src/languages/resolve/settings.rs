//! What `ode` may be given by name, as in `amt => AMT`. Those of doses are called as NONMEM's columns are.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Setting {
    Subject,
    Amount,
    Compartment,
    Event,
    Rate,
    Duration,
    Lag,
    Share,
    Interval,
    Repeats,
    Steady,
    /// These two name functions: a condition, and the state to go on from when that comes to hold.
    When,
    Then,
}

impl Setting {
    pub const ALL: [(&'static str, Setting); 13] = [
        ("id", Setting::Subject),
        ("amt", Setting::Amount),
        ("cmt", Setting::Compartment),
        ("evid", Setting::Event),
        ("rate", Setting::Rate),
        ("dur", Setting::Duration),
        ("lag", Setting::Lag),
        ("f", Setting::Share),
        ("ii", Setting::Interval),
        ("addl", Setting::Repeats),
        ("ss", Setting::Steady),
        ("when", Setting::When),
        ("then", Setting::Then),
    ];

    pub fn name(self) -> &'static str {
        Self::ALL.iter().find(|(_, setting)| *setting == self).map_or("", |(name, _)| name)
    }

    pub fn is_of_reset(self) -> bool {
        matches!(self, Setting::When | Setting::Then)
    }
}
