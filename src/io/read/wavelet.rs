//! A source's time function, by name or from a file.

use std::path::Path;

use super::names::words;
use super::records::{RecordOptions, Records};
use super::source::Source;
use super::text::{self, Line, Table, excerpt, is_number};
use super::{ReadOptions, detect, named, npy};
use crate::acquisition::Wavelet;
use crate::error::{Result, refuse};

/// Reads `ricker:F`, or a file: one trace of SEG-Y or SU; a text table of times in seconds and values; or a list of
/// values as text or .npy, which are `interval` seconds apart from t = 0.
///
/// ```
/// assert_eq!(eikohelm::io::read_wavelet("ricker:8".as_ref(), 0.004)?, eikohelm::Wavelet::ricker(8.0)?);
/// # Ok::<(), eikohelm::Error>(())
/// ```
pub fn read_wavelet(name: &Path, interval: f64) -> Result<Wavelet> {
    match name.to_str().and_then(|name| name.strip_prefix("ricker")) {
        Some(rest) if rest.is_empty() || rest.starts_with(':') => match rest.trim_start_matches(':').parse() {
            Ok(frequency) => Wavelet::ricker(frequency),
            Err(_) => refuse!("--wavelet is ricker{rest}; give its peak frequency in hertz, as in ricker:8"),
        },
        _ => read(name, interval).map_err(named(name)),
    }
}

fn read(path: &Path, interval: f64) -> Result<Wavelet> {
    let mut source = Source::stream(path)?;
    detect::refuse_foreign(&mut source)?;
    let is_npy = source.peek(npy::MAGIC.len())? == npy::MAGIC;
    if !is_npy && text::share_of_numerals(&mut source)?.is_some() {
        return from_rows(&rows(&mut source)?, interval);
    }
    if !is_npy && let Some(records) = Records::find(path, &RecordOptions::default())? {
        let [1, 1, _] = records.shape() else { refuse!("a wavelet is one trace, but the file has several") };
        let values = records.traces()?.iter().map(|&value| value.into()).collect();
        return Wavelet::starting_at(records.delays()[[0, 0]], values, records.interval());
    }
    if !is_npy {
        refuse!("a wavelet is ricker:F, or a file of text, .npy, SEG-Y or SU");
    }
    let values = super::read::<f64>(path, &ReadOptions::default())?.values;
    from_rows(&Vec::from_iter(values.rows().into_iter().map(|row| row.to_vec())), interval)
}

/// The numbers of each line below any heading. Where a header names the times, they come first, and in seconds.
fn rows(source: &mut Source) -> Result<Vec<Vec<f64>>> {
    let (mut table, mut rows, mut above) = (Table::new(source)?, Vec::new(), None::<Line>);
    let mut named = None;
    while let Some(line) = table.next()? {
        let cells: Vec<&str> = table.dialect.cells(&line).collect();
        let number = |column: usize| table.dialect.number(cells.get(column).unwrap_or(&""), &line, column);
        let filled = || (0..cells.len()).filter(|&column| !cells[column].is_empty());
        if let Some(columns) = named_columns(&cells).filter(|_| rows.is_empty()) {
            named = Some(columns);
        } else if let Some((time, per_second, value)) = named {
            rows.push(vec![number(time)? / per_second, number(value)?]);
        } else if rows.is_empty() && !filled().all(|column| is_number(cells[column])) {
            above = Some(line);
        } else {
            if let Some(above) = above.take().filter(|above| is_faulty_row(&table, above, filled().count())) {
                let shown = excerpt(&above.text);
                refuse!("line {}, {shown}, is not all numbers; correct it, or start the line with #", above.number);
            }
            rows.push(filled().map(number).collect::<Result<_>>()?);
        }
    }
    if named.is_some() && rows.len() < 2 {
        refuse!("the table has fewer than two rows below its header; give a time and a value for each sample");
    }
    Ok(rows)
}

/// From a header: the column of times, their units in a second, and the column of values.
fn named_columns(header: &[&str]) -> Option<(usize, f64, usize)> {
    let says = |column: usize, names: &[&str]| words(header[column]).iter().any(|word| names.contains(&word.as_str()));
    let only = |columns: Vec<usize>| columns.first().copied().filter(|_| columns.len() == 1);
    let labelled = || (0..header.len()).filter(|&column| !header[column].is_empty());
    let time = only(labelled().filter(|&column| says(column, &["t", "time", "times", "seconds"])).collect())?;
    let others = || labelled().filter(|&column| column != time && !header[column].starts_with(['(', '[']));
    let value = only(others().collect()).or_else(|| {
        only(others().filter(|&column| says(column, &["amplitude", "amp", "value", "wavelet"])).collect())
    })?;
    let units = [(&["ms", "msec", "milliseconds"][..], 1e3), (&["us", "µs", "μs", "microseconds"], 1e6)];
    let per_second = units.into_iter().find(|unit| says(time, unit.0)).map_or(1.0, |unit| unit.1);
    let is_aligned = !header.iter().any(|cell| is_number(cell) || cell.starts_with(['(', '[']));
    is_aligned.then_some((time, per_second, value))
}

/// Whether `line`, which is above rows of this `width`, is one of them with a cell that is no number.
fn is_faulty_row(table: &Table, line: &Line, width: usize) -> bool {
    let cells: Vec<&str> = table.dialect.cells(line).filter(|cell| !cell.is_empty()).collect();
    let is_value = |cell: &&str| {
        let is_gap = ["n/a", "na", "null", "none", "missing"].iter().any(|gap| cell.eq_ignore_ascii_case(gap));
        is_gap || cell.starts_with(|first: char| first.is_ascii_digit() || "+-.#".contains(first))
    };
    cells.len() == width && cells.iter().any(is_value)
}

fn from_rows(rows: &[Vec<f64>], interval: f64) -> Result<Wavelet> {
    let all_have = |width: usize| rows.iter().all(|row| row.len() == width);
    if rows.len() == 1 || all_have(1) {
        return Wavelet::from_samples(rows.concat(), interval);
    }
    if !all_have(2) {
        refuse!("a wavelet's table has one column, of values, or two, of times in seconds and values");
    }
    let (start, steps) = (rows[0][0], rows.len() as f64 - 1.0);
    let step = (rows[rows.len() - 1][0] - start) / steps;
    if !rows.iter().enumerate().all(|(index, row)| (row[0] - start - index as f64 * step).abs() < 0.1 * step) {
        refuse!("the wavelet's times, in the first column, do not rise in equal steps; resample it");
    }
    if step >= 100.0 * interval {
        refuse!("the wavelet's times are {step} apart, and the records' {interval} s; give its times in seconds");
    }
    Wavelet::starting_at(start, rows.iter().map(|row| row[1]).collect(), step)
}
