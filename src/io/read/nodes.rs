//! Models as text with a node on each line: its position, then its properties. The lines may come in any order.

use ndarray::ArrayD;

use super::coordinates::{self, Coordinates};
use super::layout::{Layout, allocate, count, grow};
use super::names::words;
use super::sample::Real;
use super::text::{Line, Separator, Table, excerpt, is_number};
use super::unit::{Unit, metres_in};
use super::{Contents, Header, Quantity, ReadOptions};
use crate::error::{Result, refuse};

/// Without a header, a wider table is no list of nodes, and the positions stand in its first columns.
pub(super) const WIDEST: usize = 16;
const POSITION_COLUMNS: usize = 7;

/// The lines in which a header is sought, and the most names on it.
const HEADING_LINES: usize = 200;
const MOST_NAMES: usize = 200;

/// The words by which a column is known.
const NAMES: [(Quantity, &[&str]); 4] = [
    (Quantity::Velocity, &["vp", "v", "vel", "velocity", "speed", "c", "cp", "slowness"]),
    (Quantity::Density, &["rho", "rhob", "density", "dens", "den"]),
    (Quantity::Quality, &["q", "qp", "quality"]),
    (Quantity::Attenuation, &["attenuation", "alpha", "absorption"]),
];

/// The distinct values in a column, rising, and which of them each row has.
struct Levels {
    values: Vec<f64>,
    ranks: Vec<usize>,
}

impl Levels {
    fn of(column: impl Iterator<Item = f64> + Clone) -> Self {
        let mut values = Vec::from_iter(column.clone());
        values.sort_unstable_by(f64::total_cmp);
        // Positions that were added up differ in their last digits.
        let noise = values.last().map_or(0.0, |last| 1e-6 * (last - values[0]));
        values.dedup_by(|next, kept| *next == *kept || (*next - *kept < noise && noise.is_finite()));
        let rank = |value: f64| values.partition_point(|level| level.total_cmp(&value).is_le()).saturating_sub(1);
        Levels { ranks: column.map(rank).collect(), values }
    }
}

/// Each row's place in the grid that `axes` span, with the last fastest, and the size of that grid if it is small
/// enough to be the rows' own.
fn places(axes: &[&Levels]) -> Option<(Vec<usize>, usize)> {
    let rows = axes[0].ranks.len();
    let size = count(&Vec::from_iter(axes.iter().map(|axis| axis.values.len()))).filter(|&size| size <= 2 * rows)?;
    let place = |row: usize| axes.iter().fold(0, |place, axis| place * axis.values.len() + axis.ranks[row]);
    Some(((0..rows).map(place).collect(), size))
}

/// The columns of a list that matter.
struct List {
    /// Those of the positions that vary, with their names and units.
    axes: Vec<(Levels, String, String)>,
    /// What `--axes` would be for those.
    order: Option<String>,
    values: Vec<f64>,
    name: String,
    unit: Option<Unit>,
    notices: Vec<String>,
}

/// Reads the table if its header names the positions. `wanted` is the column that the caller has named.
pub(super) fn with_header<T: Real>(
    table: &mut Table,
    wanted: Option<&str>,
    options: &ReadOptions,
) -> Result<Option<Contents<T>>> {
    let lines = table.opening.len().min(HEADING_LINES);
    let Some(heading) = (0..lines).rev().find_map(|at| Heading::at(table, at)) else { return Ok(None) };
    let Heading { names, units, positions, first_line } = heading;
    let others = Vec::from_iter((0..names.len()).filter(|at| !positions.contains(at) && !names[*at].is_empty()));
    let mut notices = Vec::new();
    let chosen = choose(&names, &others, wanted, options.quantity, &mut notices)?;
    table.opening.retain(|line| line.number >= first_line);
    let read = Vec::from_iter(positions.iter().copied().chain([chosen]));
    let mut numbers = Vec::new();
    while let Some(line) = table.next()? {
        let cells = Vec::from_iter(table.dialect.cells(&line).take(2 * MOST_NAMES));
        let is_short = table.dialect.separator == Separator::Spaces && cells.len() < names.len();
        if is_short || cells.iter().skip(names.len()).any(|cell| is_number(cell)) {
            refuse!(
                "line {} does not have the header's {} cells: {}; write each row like the others",
                line.number,
                names.len(),
                excerpt(&line.text)
            );
        }
        for &column in &read {
            grow(&mut numbers, options)?;
            numbers.push(table.dialect.number(cells.get(column).unwrap_or(&""), &line, column)?);
        }
    }
    let column = |at: usize| numbers.iter().copied().skip(at).step_by(read.len());
    let axis = |(at, &place): (usize, &usize)| (Levels::of(column(at)), names[place].clone(), units[place].clone());
    let axes = Vec::from_iter(positions.iter().enumerate().map(axis).filter(|(levels, ..)| levels.values.len() > 1));
    let order = coordinates::order(&Vec::from_iter(axes.iter().map(|(_, name, _)| coordinates::letter(name))));
    let labels = [units[chosen].as_str(), names[chosen].split_once(['(', '[', '_', ' ']).map_or("", |(_, unit)| unit)];
    let (name, unit) = (names[chosen].clone(), labels.into_iter().find_map(Unit::labelled));
    List { axes, order, values: column(positions.len()).collect(), name, unit, notices }.read(options).map(Some)
}

/// Reads rows of `width` numbers if two or three of their columns span a grid.
pub(super) fn bare<T: Real>(
    numbers: &[f64],
    width: usize,
    wanted: Option<&str>,
    options: &ReadOptions,
) -> Result<Option<Contents<T>>> {
    let (rows, column) = (numbers.len() / width, |at: usize| numbers.iter().copied().skip(at).step_by(width));
    let levels = Vec::from_iter((0..width.min(POSITION_COLUMNS)).map(|at| Levels::of(column(at))));
    let coverage = |columns: &[usize]| {
        let (mut places, size) = places(&Vec::from_iter(columns.iter().map(|&at| &levels[at])))?;
        places.sort_unstable();
        places.dedup();
        let is_grid = columns.len() < width && columns.iter().all(|&at| levels[at].values.len() > 1);
        is_grid.then_some((places.len(), size))
    };
    let is_whole = |columns: &Vec<usize>| coverage(columns) == Some((rows, rows));
    // A list with nodes missing or repeated must not pass for a narrow model, whose columns are much alike.
    let is_faulty = |columns: &Vec<usize>| {
        rows >= 16 && coverage(columns).is_some_and(|(covered, size)| 2 * covered > size && 2 * covered >= rows)
    };
    let ending_at = |c: usize| {
        let triples = (0..c).flat_map(move |b| (0..b).map(move |a| vec![a, b, c]));
        (0..c).map(move |a| vec![a, c]).chain(triples)
    };
    let choices = || (0..levels.len()).flat_map(ending_at);
    let Some(mut positions) = choices().find(is_whole).or_else(|| choices().find(is_faulty)) else { return Ok(None) };
    // The nodes' indices may stand before their positions.
    let counts =
        |at: usize| levels[at].values.iter().zip(0..).all(|(level, n)| level - levels[at].values[0] == f64::from(n));
    let next = Vec::from_iter(positions.iter().map(|at| at + positions.len()));
    let has_room = next.iter().all(|&at| at < levels.len() && at + 1 < width);
    if positions.iter().all(|&at| counts(at)) && has_room && is_whole(&next) {
        positions = next;
    }
    let last = positions[positions.len() - 1];
    let is_property =
        |&at: &usize| !positions.contains(&at) && (at > last || levels[at].values.len() > 1 && !counts(at));
    let others = Vec::from_iter((last + 1..width).chain(0..last).filter(is_property));
    let chosen = match (wanted.map(str::parse::<usize>), &others[..]) {
        (Some(Ok(number)), _) if others.contains(&number.wrapping_sub(1)) => number - 1,
        (None, [only]) => *only,
        (None, [first, ..]) if matches!(options.quantity, Quantity::Unsaid | Quantity::Velocity) => *first,
        _ => refuse!(
            "this is a list of nodes without a header; add the number of a column, one of {:?}, to the file's name, \
             as in FILE:{width}",
            Vec::from_iter(others.iter().map(|at| at + 1))
        ),
    };
    let usual = if positions.len() == 2 { "xz" } else { "xyz" };
    let order = options.axes.as_deref().unwrap_or(usual);
    let notice = format!(
        "each line is taken as a node, with {order} in columns {:?} and its value in column {}; a header, or --axes \
         and FILE:COLUMN, override that",
        Vec::from_iter(positions.iter().map(|at| at + 1)),
        chosen + 1
    );
    let names = order.chars().filter(char::is_ascii_alphabetic).chain(usual.chars());
    let axis = |(&at, name): (&usize, char)| (Levels::of(column(at)), name.into(), String::new());
    let (axes, values) = (positions.iter().zip(names).map(axis).collect(), column(chosen).collect());
    let name = (chosen + 1).to_string();
    List { axes, order: None, values, name, unit: None, notices: vec![notice] }.read(options).map(Some)
}

impl List {
    fn read<T: Real>(mut self, options: &ReadOptions) -> Result<Contents<T>> {
        if self.axes.len() < 2 {
            refuse!("the nodes lie on one line; a model needs at least 2 of them along each of x and z");
        }
        if let Some((_, name, _)) = self.axes.iter().find(|(levels, ..)| !levels.values.iter().all(|x| x.is_finite())) {
            refuse!("a node's {name} is not a finite number; correct it");
        }
        let shape = Vec::from_iter(self.axes.iter().map(|(levels, ..)| levels.values.len()));
        let layout = Layout::new(&shape, options.axes.as_deref().or(self.order.as_deref()))?;
        let mut values = self.fill(&layout, options)?;
        let coordinates = |place: usize| {
            let (levels, name, unit) = &self.axes[place];
            Coordinates { name: name.clone(), values: levels.values.clone(), unit: unit.clone(), is_upward: None }
        };
        let axes = Vec::from_iter(layout.places().into_iter().map(coordinates));
        let header = coordinates::place(&mut values, &axes, options, &mut self.notices);
        let header = Header { unit: self.unit, names_axes: self.order.is_some(), ..header };
        let format = format!("list of nodes, column {}, ", self.name);
        Ok(Contents { values, axes: layout.axes, format, header, notices: self.notices })
    }

    fn fill<T: Real>(&self, layout: &Layout, options: &ReadOptions) -> Result<ArrayD<T>> {
        let Some((places, size)) = places(&Vec::from_iter(self.axes.iter().map(|(levels, ..)| levels))) else {
            refuse!("the {} nodes do not lie on a regular grid; interpolate them onto one", self.values.len());
        };
        let node = |mut place: usize| {
            let position = |(levels, name, _): &(Levels, String, String)| {
                let value = levels.values[place % levels.values.len()];
                place /= levels.values.len();
                format!("{name} = {value}")
            };
            let mut parts = Vec::from_iter(self.axes.iter().rev().map(position));
            parts.reverse();
            parts.join(", ")
        };
        let (mut stored, mut is_listed) = (allocate::<T>(size, options)?, vec![false; size]);
        for (&place, &value) in places.iter().zip(&self.values) {
            if std::mem::replace(&mut is_listed[place], true) {
                refuse!("the node at {} is listed twice; delete one of the lines", node(place));
            }
            stored[place] = T::from_f64(value);
        }
        if let Some(gap) = is_listed.iter().position(|&is_listed| !is_listed) {
            refuse!(
                "{} of the grid's {size} nodes are missing, the first at {}: the file is truncated, or has gaps; \
                 list every node",
                size - places.len(),
                node(gap)
            );
        }
        layout.arrange(stored, options)
    }
}

/// A header that names the positions.
struct Heading {
    /// One for each column. A unit is empty unless a row of units gives it.
    names: Vec<String>,
    units: Vec<String>,
    positions: Vec<usize>,
    first_line: usize,
}

impl Heading {
    fn at(table: &Table, at: usize) -> Option<Self> {
        let (line, dialect) = (&table.opening[at], &table.dialect);
        if dialect.cells(line).take(MOST_NAMES).any(is_number) {
            return None;
        }
        let has_numbers = |line: &&Line| !line.is_comment && dialect.cells(line).take(MOST_NAMES).any(is_number);
        let row = table.opening.range(at + 1..).take(5).find(has_numbers)?;
        let mut cells = labels(dialect.separator, row);
        // A row's last cells may be empty.
        if dialect.separator != Separator::Spaces && !line.is_comment {
            cells.resize(cells.len().max(labels(dialect.separator, line).len()), String::new());
        }
        // A comment need not use the table's separator.
        let fitting = |line: &Line| {
            let mut readings = [dialect.separator, Separator::Spaces, Separator::Letter(',')].into_iter();
            readings.find_map(|separator| Some(labels(separator, line)).filter(|names| names.len() == cells.len()))
        };
        // R leaves the column of row names out of the header.
        let shifted = || Some([vec![String::new()], labels(dialect.separator, line)].concat());
        let names = fitting(line)
            .or_else(|| shifted().filter(|names| names.len() == cells.len() && line.text.starts_with('"')))?;
        let is_prose = |name: &String| ["and", "are", "is", "in", "of", "the", "along"].contains(&name.as_str());
        // Of "ix" and "x", or of "x" and "offset", the plainer name is the position.
        let position = |letter: char| {
            let named = || (0..names.len()).filter(|&at| coordinates::letter(&names[at]) == Some(letter));
            let is_plain = |&at: &usize| words(&names[at]).first().is_some_and(|word| word.chars().eq([letter]));
            let plain = Vec::from_iter(named().filter(is_plain));
            if plain.is_empty() { named().collect() } else { plain }
        };
        let mut positions = ['x', 'y', 'z'].map(position).concat();
        let letters = Vec::from_iter(positions.iter().map(|&at| coordinates::letter(&names[at])));
        let is_header = coordinates::order(&letters).is_some() && names.len() > positions.len();
        if !is_header || names.iter().any(is_prose) || !positions.iter().all(|&at| is_number(&cells[at])) {
            return None;
        }
        positions.sort_unstable();
        let bare = |unit: &String| unit.trim_matches(['(', ')', '[', ']']).to_owned();
        let has_lengths =
            |units: &Vec<String>| positions.iter().any(|&at| metres_in(&units[at].to_lowercase()).is_some());
        let mut units = Vec::from_iter(labels(dialect.separator, &table.opening[at + 1]).iter().map(bare));
        let fits = units.len() == names.len() || dialect.separator != Separator::Spaces;
        units.resize(names.len(), String::new());
        let units = Some(units).filter(|units| fits && has_lengths(units));
        let first = table.opening.range(at + 1 + usize::from(units.is_some())..).find(|line| !line.is_comment)?;
        Some(Heading {
            units: units.unwrap_or(vec![String::new(); names.len()]),
            names,
            positions,
            first_line: first.number,
        })
    }
}

/// The cells of a line, without empty ones at its end. Between spaces, a unit in brackets belongs to the name before it.
fn labels(separator: Separator, line: &Line) -> Vec<String> {
    let mut labels: Vec<String> = Vec::new();
    for cell in separator.cells(&line.text).take(MOST_NAMES) {
        match labels.last_mut() {
            Some(name)
                if separator == Separator::Spaces && cell.starts_with(['(', '[']) && !name.contains(['(', '[']) =>
            {
                name.push_str(cell);
            }
            _ => labels.push(cell.to_owned()),
        }
    }
    labels.truncate(labels.iter().rposition(|label| !label.is_empty()).map_or(0, |last| last + 1));
    labels
}

/// Which of the columns `others` to read.
fn choose(
    names: &[String],
    others: &[usize],
    wanted: Option<&str>,
    quantity: Quantity,
    notices: &mut Vec<String>,
) -> Result<usize> {
    let matching = |is_meant: &dyn Fn(usize) -> bool| Vec::from_iter(others.iter().copied().filter(|&at| is_meant(at)));
    let stem = |at: usize| names[at].split(['(', '[']).next().unwrap_or_default().trim();
    let is_called = |at: usize, name: &str| {
        [&names[at], stem(at), &(at + 1).to_string()].iter().any(|own| own.eq_ignore_ascii_case(name))
    };
    // What a column's name says that it holds. A shear wave's velocity is none of the quantities.
    let holds = |at: usize| {
        let words = words(stem(at));
        let is_shear = words.iter().take(2).any(|word| ["s", "vs", "qs", "shear"].contains(&word.as_str()));
        let named = NAMES.iter().find(|(_, usual)| words.iter().any(|word| usual.contains(&word.as_str())));
        if is_shear { Some(Quantity::Unsaid) } else { named.map(|(quantity, _)| *quantity) }
    };
    let meant = if quantity == Quantity::Unsaid { Quantity::Velocity } else { quantity };
    let is_usual = |at: usize| holds(at) == Some(meant);
    let found = match wanted {
        Some(name) => matching(&|at| is_called(at, name)),
        None if others.len() == 1 && (quantity == Quantity::Unsaid || holds(others[0]).is_none()) => others.to_vec(),
        None => matching(&is_usual),
    };
    let [chosen] = found[..] else {
        let listed = Vec::from_iter(others.iter().map(|&at| names[at].as_str())).join(", ");
        let cause = wanted.map_or("its names leave open which column to read".into(), |name| {
            format!("no one column is called \"{name}\"")
        });
        refuse!("this is a list of nodes, but {cause}; add one of {listed} to the file's name, as in FILE:NAME");
    };
    let is_assumed = if quantity == Quantity::Unsaid { others.len() > 1 } else { !is_usual(chosen) };
    if wanted.is_none() && is_assumed {
        notices.push(format!("the column {} is read; FILE:NAME names another", names[chosen]));
    }
    Ok(chosen)
}
