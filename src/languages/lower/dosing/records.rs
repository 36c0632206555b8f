//! Reads and checks the columns of a table of dosing records.

use crate::graph::Term;
use crate::languages::resolve::Setting;
use crate::languages::value::{Context, Outcome, Value, shown};
use crate::problem::{Problem, Span};

/// More than this is a mistake in the table.
const MOST_REPEATS: f64 = 1e5;

/// What `ode` was given by name.
pub type Given<'g> = [(Setting, Value<'g>)];

/// What the data fix of one record.
#[derive(Clone, Copy)]
pub struct Record {
    pub time: f64,
    pub start: Option<Start>,
    pub dose: Option<Dose>,
}

/// Why the state is set afresh at a record.
#[derive(Clone, Copy, PartialEq)]
pub enum Start {
    Subject,
    Reset,
    /// The dose has been given at its interval for ever.
    Steady,
}

#[derive(Clone, Copy)]
pub struct Dose {
    pub compartment: usize,
    pub interval: f64,
    pub repeats: usize,
    pub may_last: bool,
    pub may_lag: bool,
}

/// Each term has an element for each record, or one for all.
pub struct Records<'g> {
    pub rows: Vec<Record>,
    /// When each record's subject starts.
    pub first_time: Term<'g>,
    /// As much as arrives. It is NaN at a point where the dose makes no sense.
    pub amount: Term<'g>,
    pub lag: Term<'g>,
    /// 0 for a bolus.
    pub duration: Term<'g>,
}

/// The columns, each with 0 in its gaps.
struct Table<'a, 'g> {
    context: &'a mut Context<'g>,
    given: &'a Given<'g>,
    len: usize,
    span: Span,
    /// The conditions that only some points meet.
    valid: Vec<Value<'g>>,
}

impl<'g> Table<'_, 'g> {
    fn has(&self, setting: Setting) -> bool {
        self.given.iter().any(|(own, _)| *own == setting)
    }

    fn column(&self, setting: Setting, otherwise: f64) -> Outcome<Value<'g>> {
        let Some((_, value)) = self.given.iter().find(|(own, _)| *own == setting) else {
            return Ok(self.context.number(otherwise, self.span));
        };
        let gaps = &self.context.gaps;
        let value = match gaps.marks(value).filter(|_| !value.is_known() && setting != Setting::Subject) {
            Some(marks) => marks.zip(&gaps.filled(value), |is_gap, x| is_gap.select(0.0, x))?.at(value.span),
            None if gaps.are_read_by(value) => {
                let problem =
                    Problem::error(format!("`{}` of `ode` is worked out from missing values", setting.name()));
                let help = "give the column as it is, and any share of it that arrives as `f => F`";
                return Err(problem.label(value.span, "").with_help(help).into());
            }
            None => value.clone(),
        };
        self.fitting(value, &format!("`{}`", setting.name()))
    }

    fn fitting(&self, value: Value<'g>, what: &str) -> Outcome<Value<'g>> {
        if value.is_scalar() || value.shape[..] == [self.len] {
            return Ok(value);
        }
        let problem =
            Problem::error(format!("{what} of `ode` must be one number, or one for each of the {} records", self.len));
        let help = "for a value of each subject, pick each record's own, as in `lag[ID]`";
        Err(problem.label(value.span, format!("this is {}", value.described())).with_help(help).into())
    }

    /// A column that only the data may fix, with its place.
    fn known(&self, setting: Setting, otherwise: f64) -> Outcome<(Vec<f64>, Span)> {
        let value = self.column(setting, otherwise)?;
        self.context.require_known(&value, &format!("`{}` of `ode`", setting.name()), "give a column of the data")?;
        Ok((value.whole()?.spread(self.len).values().to_vec(), value.span))
    }

    /// `holds` is needed only of doses.
    fn require(&mut self, is_dose: &Value<'g>, holds: &Value<'g>, of: &[&Value<'g>], message: &str) -> Outcome<()> {
        let holds = is_dose.zip(holds, |is_dose, holds| is_dose.select(holds.unless_certain(), 1.0))?;
        self.context.require(&holds, of, message, &mut self.valid)
    }
}

fn fault(message: &str, span: Span, record: usize, what: String, help: &str) -> Problem {
    Problem::error(message).label(span, format!("{what} in record {}", record + 1)).with_help(help)
}

/// Whether each element may be other than 0.
fn may_count(term: Term, len: usize) -> Vec<bool> {
    if term.is_known() { term.spread(len).values().iter().map(|&x| x != 0.0).collect() } else { vec![true; len] }
}

impl<'g> Records<'g> {
    pub fn read(
        context: &mut Context<'g>,
        given: &Given<'g>,
        [first_time, times]: [&Value<'g>; 2],
        states: usize,
        span: Span,
    ) -> Outcome<Self> {
        context.require_known(
            times,
            "the times of dosing records",
            "for a dose at an unknown time, give it a `lag`",
        )?;
        let (len, graph) = (times.size(), context.graph);
        let mut table = Table { context, given, len, span, valid: Vec::new() };
        let first_time = table.fitting(first_time.clone(), "the first time")?;
        let amount = table.column(Setting::Amount, 0.0)?;
        let (events, in_events) = table.known(Setting::Event, 1.0)?;
        if let Some(record) = events.iter().position(|event| ![0.0, 1.0, 2.0, 3.0, 4.0].contains(event)) {
            let help = "0 and 2 only look at the state, 1 is a dose, 3 is a reset, and 4 is a reset and a dose";
            let what = format!("this is {}", shown(events[record]));
            return Err(fault("`evid` must be 0, 1, 2, 3 or 4", in_events, record, what, help).into());
        }
        let has_amount = may_count(amount.whole()?, len);
        let doses: Vec<_> = (0..len).map(|record| has_amount[record] && [1.0, 4.0].contains(&events[record])).collect();
        let is_dose = Value::packed(&[len], graph.table(doses.iter().map(|&is| f64::from(is)).collect()), span);
        let (amount, lag, duration) = sizes_of_doses(&mut table, &is_dose, amount)?;
        let mut rows = starts(&table, [&first_time, times], &events)?;
        let (may_last, may_lag) = (may_count(duration.whole()?, len), may_count(lag.whole()?, len));
        let (compartments, in_compartments) = table.known(Setting::Compartment, 1.0)?;
        let [(intervals, _), (repeats, in_repeats), (steady, in_steady)] = [
            table.known(Setting::Interval, 0.0)?,
            table.known(Setting::Repeats, 0.0)?,
            table.known(Setting::Steady, 0.0)?,
        ];
        for (record, row) in rows.iter_mut().enumerate() {
            let refuse = |message, span, value: f64, help| {
                Err(fault(message, span, record, format!("this is {}", shown(value)), help).into())
            };
            let (compartment, interval, repeats, steady) =
                (compartments[record], intervals[record], repeats[record], steady[record]);
            let has_interval = interval > 0.0 && interval.is_finite();
            if steady != 0.0 && !(steady == 1.0 && has_interval && doses[record]) {
                let help = "for the rest point under a constant infusion, use `steady_state`";
                return refuse(
                    "`ss` must be 0, or 1 for a dose that has an interval `ii` above 0",
                    in_steady,
                    steady,
                    help,
                );
            } else if !doses[record] {
                continue;
            } else if compartment.fract() != 0.0 || !(1.0..=states as f64).contains(&compartment) {
                let help = format!("the elements of the state are counted from 1, and there are {states}");
                return refuse("`cmt` of a dose must be an element of the state", in_compartments, compartment, &help);
            } else if repeats.fract() != 0.0 || !(0.0..=MOST_REPEATS).contains(&repeats) {
                return refuse(
                    "`addl` must be a whole number from 0 to 100,000",
                    in_repeats,
                    repeats,
                    "it counts the doses after the first",
                );
            } else if repeats > 0.0 && !has_interval {
                return refuse(
                    "a dose that is repeated needs an interval above 0",
                    in_repeats,
                    repeats,
                    "give it as `ii => II`",
                );
            }
            let (compartment, repeats) = (compartment as usize - 1, repeats as usize);
            row.dose =
                Some(Dose { compartment, interval, repeats, may_last: may_last[record], may_lag: may_lag[record] });
            row.start = (steady == 1.0).then_some(Start::Steady).or(row.start);
        }
        if steady.contains(&1.0) {
            let [is_steady, interval] = [table.column(Setting::Steady, 0.0)?, table.column(Setting::Interval, 0.0)?];
            let fits = Value::combine(&[&lag, &duration, &interval], |t| (t[0] + t[1]).at_most(t[2]))?;
            table.require(
                &is_steady,
                &fits,
                &[&interval],
                "a dose at steady state must be over within its interval",
            )?;
        }
        let mut amount = amount.whole()?;
        for holds in &table.valid {
            amount = holds.whole()?.select(amount, f64::NAN);
        }
        Ok(Self { rows, first_time: first_time.whole()?, amount, lag: lag.whole()?, duration: duration.whole()? })
    }
}

/// The amount that arrives, the lag and the duration.
fn sizes_of_doses<'g>(
    table: &mut Table<'_, 'g>,
    is_dose: &Value<'g>,
    amount: Value<'g>,
) -> Outcome<(Value<'g>, Value<'g>, Value<'g>)> {
    let [lag, duration, rate] =
        [table.column(Setting::Lag, 0.0)?, table.column(Setting::Duration, 0.0)?, table.column(Setting::Rate, 0.0)?];
    for (value, what) in [(&lag, "lag"), (&duration, "duration")] {
        let is_sound = value.map(|x| x.at_least(0.0).unless_certain() * x.less(f64::INFINITY).unless_certain());
        table.require(is_dose, &is_sound, &[value], &format!("the {what} of a dose must be finite and at least 0"))?;
    }
    let amount = amount.zip(&table.column(Setting::Share, 1.0)?, |amount, share| amount * share)?.at(amount.span);
    if !table.has(Setting::Rate) {
        return Ok((amount, lag, duration));
    }
    // NONMEM's -2 says that the model gives the duration.
    let is_modelled = f64::from(table.has(Setting::Duration));
    let is_sound = rate.map(|rate| rate.at_least(0.0).max(is_modelled * rate.equals(-2.0)));
    table.require(
        is_dose,
        &is_sound,
        &[&rate],
        "the rate of a dose must be at least 0, or -2 where `dur` gives its duration",
    )?;
    let is_positive = rate.zip(&amount, |rate, amount| rate.at_most(0.0).max(amount.at_least(0.0)))?;
    table.require(is_dose, &is_positive, &[&amount], "the amount of an infusion that has a rate must be at least 0")?;
    let duration = Value::combine(&[&rate, &amount, &duration], |t| {
        t[0].greater(0.0)
            .select(t[1] / t[0], if is_modelled == 1.0 { t[0].equals(-2.0).select(t[2], 0.0) } else { t[2] })
    })?;
    Ok((amount, lag, duration))
}

/// The records, without their doses.
fn starts(table: &Table, [first_time, times]: [&Value; 2], events: &[f64]) -> Outcome<Vec<Record>> {
    let ((subjects, in_subjects), len) = (table.known(Setting::Subject, 0.0)?, table.len);
    let first_times =
        first_time.is_known().then(|| first_time.whole().map(|term| term.spread(len).values())).transpose()?;
    let (mut rows, mut seen) = (Vec::<Record>::new(), rustc_hash::FxHashSet::default());
    for (record, &time) in times.whole()?.spread(len).values().iter().enumerate() {
        let is_new = record == 0 || subjects[record] != subjects[record - 1];
        if is_new && !seen.insert(subjects[record].to_bits()) {
            let (what, help) =
                ("an earlier subject comes back".to_owned(), "sort the table by subject, and then by time");
            return Err(fault("the records of a subject must lie together", in_subjects, record, what, help).into());
        }
        let start = if events[record] >= 3.0 { Some(Start::Reset) } else { is_new.then_some(Start::Subject) };
        let (before, help) = match start {
            None if table.has(Setting::Subject) => {
                (rows[record - 1].time, "sort the table by subject, and then by time")
            }
            None => (rows[record - 1].time, "sort the table by time; if it holds several subjects, add `id => ID`"),
            Some(Start::Subject) if let Some(first_times) = &first_times => (
                first_times[record],
                "to start each subject at its own first record, give the times as the first time too",
            ),
            Some(_) => (f64::MIN, "correct the data"),
        };
        if !(before..f64::INFINITY).contains(&time) {
            let what = match time.is_finite() {
                true => format!("they fall from {} to {}", shown(before), shown(time)),
                false => format!("this is {}", shown(time)),
            };
            return Err(fault(
                "the times of a subject's records must be finite, and rise",
                times.span,
                record,
                what,
                help,
            )
            .into());
        }
        rows.push(Record { time, start, dose: None });
    }
    Ok(rows)
}
