//! A source's time function, by name or from a file.

use std::path::Path;

use super::records::{RecordOptions, Records};
use super::source::Source;
use super::text::{self, Table, is_number};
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

/// The numbers of each line, below any heading.
fn rows(source: &mut Source) -> Result<Vec<Vec<f64>>> {
    let (mut table, mut rows) = (Table::new(source)?, Vec::new());
    while let Some(line) = table.next()? {
        let cells = || table.dialect.cells(&line).enumerate().filter(|(_, cell)| !cell.is_empty());
        if !rows.is_empty() || cells().all(|(_, cell)| is_number(cell)) {
            rows.push(cells().map(|(column, cell)| table.dialect.number(cell, &line, column)).collect::<Result<_>>()?);
        }
    }
    Ok(rows)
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
