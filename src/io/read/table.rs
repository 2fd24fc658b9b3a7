//! Models as text: a table in which a row is a depth, a list of nodes, or, with `--shape`, a plain list of numbers.

use super::layout::{Layout, count, flag, grow, squeezed};
use super::sample::Real;
use super::source::Source;
use super::text::{Dialect, Line, Separator, Table, is_number};
use super::{Contents, Header, ReadOptions, nodes, slips};
use crate::error::{Result, refuse};

/// The numbers of a table, row after row.
struct Body<T> {
    values: Vec<T>,
    /// The length of the first row.
    width: usize,
    /// The number and length of the first line that differs from it.
    ragged: Option<(usize, usize)>,
}

/// `column` is the one of a list of nodes that the caller has named.
pub(super) fn read<T: Real>(source: &mut Source, column: Option<&str>, options: &ReadOptions) -> Result<Contents<T>> {
    let mut table = Table::new(source)?;
    let mut notices = Vec::from_iter(table.dialect.notice());
    let contents = match nodes::with_header(&mut table, column, options)? {
        Some(contents) => contents,
        None => without_names(&mut table, column, options, &mut notices)?,
    };
    notices.extend(contents.notices);
    Ok(Contents { format: format!("text, {}{}", contents.format, table.dialect), notices, ..contents })
}

fn without_names<T: Real>(
    table: &mut Table,
    column: Option<&str>,
    options: &ReadOptions,
    notices: &mut Vec<String>,
) -> Result<Contents<T>> {
    let labels = skip_heading(table, notices)?;
    let width = table.opening.front().map_or(0, |line| filled(&table.dialect, line).count());
    let body = if options.shape.is_none() && (3..=nodes::WIDEST).contains(&width) {
        // Map coordinates need more than 32 bits.
        let Body { values, width, ragged } = body::<f64>(table, labels, options)?;
        if ragged.is_none()
            && width > 0
            && let Some(contents) = nodes::bare(&values, width, column, options)?
        {
            return Ok(contents);
        }
        if width <= 8 && values.len() > 20 * width * width && options.axes.is_none() {
            notices.push(format!(
                "the table is read as a model only {width} samples wide. If each line is a node, interpolate the \
                 nodes onto a regular grid; if not, --axes zx silences this"
            ));
        }
        Body { values: values.into_iter().map(T::from_f64).collect(), width, ragged }
    } else {
        body(table, labels, options)?
    };
    if let Some(name) = column {
        refuse!("this is no list of nodes, so it has no column \"{name}\"; name the file alone");
    }
    rows(body, options)
}

fn rows<T: Real>(Body { values, width, ragged }: Body<T>, options: &ReadOptions) -> Result<Contents<T>> {
    let mut notices = Vec::new();
    if values.is_empty() {
        refuse!("this is text, but no line of it is a row of numbers; save the model as a table, or as .npy");
    }
    let rows = values.len() / width;
    let is_table = ragged.is_none() && rows > 1 && width > 1;
    let layout = match (&options.shape, ragged) {
        (Some(given), _)
            if !(is_table && [[rows, width], [width, rows]].iter().any(|shape| squeezed(given) == shape)) =>
        {
            if count(given) != Some(values.len()) {
                refuse!("--shape is {}, but the file has {} numbers; correct --shape", flag(given), values.len());
            }
            notices.extend(slips::reversed_shape(given, |index| values[index].into()));
            Layout::new(given, options.axes.as_deref())?
        }
        (_, Some((line, length))) => refuse!(
            "line {line} has {length} numbers, but the first row has {width}: a cell is missing, or the file is \
             truncated. If the lines are not the model's rows, give --shape"
        ),
        _ if !is_table => refuse!("the file is a list of {} numbers; give --shape, slowest index first", values.len()),
        _ => Layout::new(&[rows, width], options.axes.as_deref().or(Some("zx")))?,
    };
    let values = layout.arrange(values, options)?;
    Ok(Contents { values, axes: layout.axes, format: String::new(), header: Header::default(), notices })
}

/// All numbers in the rest of the file, however they are spread over its lines.
pub(super) fn numbers<T: Real>(source: &mut Source, options: &ReadOptions) -> Result<Vec<T>> {
    Ok(body(&mut Table::new(source)?, 0, options)?.values)
}

/// The cells of `line` that are not empty, with their columns.
fn filled<'a>(dialect: &Dialect, line: &'a Line) -> impl Iterator<Item = (usize, &'a str)> + use<'a> {
    dialect.cells(line).enumerate().filter(|(_, cell)| !cell.is_empty())
}

/// Reads all remaining lines, but for their first `labels` cells.
fn body<T: Real>(table: &mut Table, labels: usize, options: &ReadOptions) -> Result<Body<T>> {
    let mut body = Body { values: Vec::new(), width: 0, ragged: None };
    while let Some(line) = table.next()? {
        let (before, mut previous) = (body.values.len(), None);
        for (column, cell) in filled(&table.dialect, &line).skip(labels) {
            // Empty cells may pad a table, and tabs may align it; a sample missing there shows as a short row.
            if previous.replace(column).is_some_and(|previous| previous + 1 < column)
                && table.dialect.separator != Separator::Letter('\t')
            {
                refuse!("line {}, column {column} is empty; fill it in", line.number);
            }
            grow(&mut body.values, options)?;
            body.values.push(T::from_f64(table.dialect.number(cell, &line, column)?));
        }
        let length = body.values.len() - before;
        if before == 0 {
            body.width = length;
        } else if length != body.width && body.ragged.is_none() {
            body.ragged = Some((line.number, length));
        }
    }
    Ok(body)
}

/// Skips titles and the columns' labels. Returns 1 if the first column labels the rows, else 0.
fn skip_heading(table: &mut Table, notices: &mut Vec<String>) -> Result<usize> {
    let dialect = &table.dialect;
    let lines: Vec<&Line> = table.opening.iter().filter(|line| !line.is_comment).collect();
    let width = |line: &Line| filled(dialect, line).count();
    let values = |line| filled(dialect, line).filter_map(move |(column, cell)| dialect.number(cell, line, column).ok());
    let is_row = |line: &&Line| filled(dialect, line).all(|(_, cell)| is_number(cell));
    let mut first = lines.iter().position(is_row).unwrap_or(lines.len());
    // Data frames number their columns from 0, and spreadsheets put positions over a table with an empty corner.
    if let [top, next, ..] = lines[first..] {
        let is_index = filled(dialect, top).enumerate().all(|(column, (_, cell))| cell == column.to_string());
        // In a table of 0, 1, 2, … the next row goes on counting.
        let counts_up = is_index && width(top) > 2 && values(next).next() != Some(width(top) as f64);
        if counts_up || (width(top) + 1 == width(next) && rises_evenly(values(top))) {
            notices.push(format!("line {} is taken as the columns' labels, not as samples", top.number));
            first += 1;
        }
    }
    let (heading, rows) = lines.split_at(first);
    let has_labels = heading.last().zip(rows.first()).is_some_and(|(names, row)| {
        let corner = filled(dialect, names).next().map_or(String::new(), |(_, cell)| cell.to_lowercase());
        let names_rows =
            corner == "z" || ["z ", "z(", "depth", "index", "row"].iter().any(|name| corner.starts_with(name));
        let has_corner = names_rows || (!is_number(&corner) && rises_evenly(values(names)));
        let spans = width(names) + 1 == width(row) || (width(names) == width(row) && has_corner);
        spans && rises_evenly(rows.iter().filter_map(|row| values(row).next()))
    });
    // A first row with a bad cell must not pass for a title.
    for line in &heading[..first - usize::from(has_labels)] {
        let numbers = filled(dialect, line).filter(|(_, cell)| is_number(cell)).count();
        if 2 * numbers > width(line) && rows.first().is_none_or(|row| 2 * numbers >= width(row)) {
            filled(dialect, line).try_for_each(|(column, cell)| dialect.number(cell, line, column).map(drop))?;
        }
    }
    if has_labels {
        notices.push("the first column is taken as the rows' labels, not as samples".into());
    }
    let start = rows.first().map_or(usize::MAX, |row| row.number);
    table.opening.retain(|line| line.number >= start);
    Ok(usize::from(has_labels))
}

/// Whether there are several `values`, and they rise in steps that differ by no more than rounding.
fn rises_evenly(mut values: impl Iterator<Item = f64>) -> bool {
    let (Some(first), Some(mut last)) = (values.next(), values.next()) else { return false };
    let step = last - first;
    step > 0.0 && values.all(|value| (value - std::mem::replace(&mut last, value) - step).abs() < 0.1 * step)
}
