//! Madagascar's RSF and SEPlib's headers: `key=value` text, with the samples attached or in a file that it names.
//!
//! Each program appends to the header, so the last value of a key counts, and labels outlive what they described.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use super::layout::{Layout, flag};
use super::sample::{ByteOrder, Kind, Real, SampleType, Stated};
use super::source::Source;
use super::{Contents, Header, ReadOptions, Unit, coordinates, dense, named, table, text, unit};
use crate::error::{Result, refuse};

/// Separates the header from attached samples.
const END: &[u8] = b"\x0c\x0c\x04";

const LONGEST_HEADER: usize = 1 << 20;

pub(super) struct History {
    entries: HashMap<String, String>,
    /// Where attached samples begin.
    attached: Option<usize>,
}

impl History {
    /// The header, if the file begins with one.
    pub fn find(source: &mut Source) -> Result<Option<Self>> {
        if !source.peek(1 << 14)?.contains(&b'=') {
            return Ok(None);
        }
        let head = source.peek(LONGEST_HEADER)?;
        let end = head.windows(END.len()).position(|bytes| bytes == END);
        if end.is_none() && head.len() == LONGEST_HEADER {
            return Ok(None);
        }
        let Some(text) = text::decoded(&head[..end.unwrap_or(head.len())]) else { return Ok(None) };
        let history = History { entries: entries(&text), attached: end.map(|end| end + END.len()) };
        let has_samples = end.is_some() || ["in", "data_format", "esize"].iter().any(|key| history.get(key).is_some());
        Ok((has_samples && history.get("n1").is_some()).then_some(history))
    }

    fn get(&self, key: &str) -> Option<&str> {
        self.entries.get(key).map(|value| value.trim())
    }

    /// The value of, say, `d2`.
    fn along(&self, key: &str, axis: usize) -> Option<&str> {
        self.get(&format!("{key}{axis}"))
    }

    /// Slowest first, of two axes or more.
    fn shape(&self) -> Result<Vec<usize>> {
        let last = (3..=9).rfind(|&axis| self.along("n", axis).is_some_and(|n| n != "1")).unwrap_or(2);
        let length = |axis| match self.along("n", axis).unwrap_or("1") {
            n if n.parse::<usize>().is_err() => refuse!("the header has n{axis}={n}, which is no count; give --shape"),
            n => Ok(n.parse().unwrap_or(1)),
        };
        (1..=last).rev().map(length).collect()
    }

    /// `None` for samples written as text.
    fn sample_type(&self, stated: Stated) -> Result<Option<SampleType>> {
        // SEPlib, which may leave the format out, is big-endian.
        let format = self.get("data_format").unwrap_or("xdr_float");
        let (form, name) = format.split_once('_').unwrap_or(("native", format));
        let kind = match name {
            _ if stated.kind.is_some() => stated.kind,
            "float" if self.get("data_format").is_none() && self.get("esize") == Some("8") => None,
            "float" => Some(Kind::Float(4)),
            "double" => Some(Kind::Float(8)),
            "short" => Some(Kind::Signed(2)),
            "int" => Some(Kind::Signed(4)),
            "long" => Some(Kind::Signed(8)),
            "char" => Some(Kind::Signed(1)),
            "uchar" | "byte" => Some(Kind::Unsigned(1)),
            _ => None,
        };
        let order = stated.order.unwrap_or(if form == "xdr" { ByteOrder::Big } else { ByteOrder::Little });
        match kind {
            _ if form == "ascii" => Ok(None),
            Some(kind) => Ok(Some(SampleType { kind, order })),
            None => refuse!("the samples are not real numbers ({format}); take their real part, or give --sample-type"),
        }
    }

    /// The file that `in` names. Headers get moved together with their samples, so the header's folder comes first.
    fn data_file(&self, header: &Path) -> Result<PathBuf> {
        let name = self.get("in").unwrap_or("stdin");
        let folder = header.parent().unwrap_or(Path::new(""));
        let mut twin = header.as_os_str().to_owned();
        twin.push("@");
        let base = name.rsplit(['/', '\\']).next().unwrap_or(name);
        let places =
            [folder.join(name), folder.join(base), folder.join(format!("{base}.gz")), name.into(), twin.into()];
        match places.into_iter().find(|place| place.is_file()) {
            Some(place) => Ok(place),
            None if name == "stdin" => refuse!("the file is truncated: no samples follow its header; copy it again"),
            None => refuse!("its samples are in \"{name}\", which is missing; put that file beside the header"),
        }
    }

    /// The order of the axes, if the labels give one that is not the default.
    fn labelled_axes(&self, shape: &[usize]) -> Option<String> {
        let letter = |axis| match self.along("label", axis)?.to_lowercase().split([' ', '(', '[']).next()? {
            "z" | "depth" => Some('z'),
            "x" => Some('x'),
            "y" => Some('y'),
            _ => None,
        };
        let kept = (0..shape.len()).filter(|&place| shape[place] > 1);
        let letters: Vec<Option<char>> = kept.map(|place| letter(shape.len() - place)).collect();
        let depth = letters.iter().position(|&letter| letter == Some('z'))?;
        let across: Vec<Option<char>> = letters.iter().copied().filter(|&letter| letter != Some('z')).collect();
        let mut axes = String::from(match (&across[..], letters.len()) {
            ([_], 2) => "x",
            ([Some('y'), Some('x')], 3) => "yx",
            ([_, _], 3) => "xy",
            _ => return None,
        });
        axes.insert(depth, 'z');
        (axes != "xz" && axes != "xyz").then_some(axes)
    }

    /// Metres in the unit of an axis of `length` samples, or why that is in doubt.
    fn scale(&self, axis: usize, length: usize) -> std::result::Result<f64, String> {
        let Some(step) = self.number("d", axis).filter(|&step| step > 0.0) else {
            return Err(format!("the header has no d{axis} above zero"));
        };
        let label = self.along("unit", axis).unwrap_or("");
        match unit::metres_in(&label.to_lowercase()) {
            Some(scale) if step * scale < 5e3 && step * scale * (length as f64) < 2e6 => Ok(scale),
            Some(scale) => Err(format!(
                "the header has d{axis}={step} {label}, which would make the model {:.0} km long, so its unit is \
                 in doubt",
                step * scale * (length - 1) as f64 / 1e3
            )),
            // As kilometres, the only other habit, that would be implausible.
            None if label.is_empty() && step >= 5.0 => Ok(1.0),
            None if label.is_empty() => Err(format!("the header has d{axis}={step} without a unit")),
            None => Err(format!("the header has d{axis}={step} in \"{label}\", which is not a length")),
        }
    }

    fn number(&self, key: &str, axis: usize) -> Option<f64> {
        self.along(key, axis)?.parse().ok().filter(|value: &f64| value.is_finite())
    }

    /// The spacing and the origin. `axes` has the header's number and the length of x, (y,) z.
    fn geometry(&self, axes: &[(usize, usize)], options: &ReadOptions) -> Header {
        let mut notices = Vec::new();
        let (mut spacing, mut origin, mut doubt) = (Vec::new(), Vec::new(), None);
        for (index, &(axis, length)) in axes.iter().enumerate() {
            let (step, start) = (self.number("d", axis).unwrap_or(0.0), self.number("o", axis).unwrap_or(0.0));
            let labelled = self.scale(axis, length);
            // A --spacing that repeats the header's number in some unit settles the unit of the origin too.
            let given = options.spacing.as_ref().and_then(|steps| steps.get(index).or(steps.first()));
            let repeats = |&scale: &f64| given.is_some_and(|given| (step * scale / given - 1.0).abs() < 1e-4);
            let scale = [1.0, 1e3, 1e-3, unit::FOOT].into_iter().find(repeats).or(labelled.clone().ok());
            spacing.push(step * scale.unwrap_or(0.0));
            origin.push(if start == 0.0 { Some(0.0) } else { scale.map(|scale| start * scale) });
            doubt = doubt.or(labelled.err());
            if step < 0.0 {
                notices.push(format!("d{axis} is negative, but the samples are read in stored order; reverse them"));
            }
        }
        let origin: Option<Vec<f64>> = origin.into_iter().collect();
        notices.extend(coordinates::origin_notice(origin.as_deref(), options));
        let unlabelled = axes.iter().any(|&(axis, _)| self.along("unit", axis).is_none_or(str::is_empty));
        if doubt.is_none() && options.spacing.is_none() && (unlabelled || spacing.iter().any(|&step| step < 0.1)) {
            notices.push(format!("the header's spacing is taken as {spacing:?} m; if it means km, give --spacing"));
        }
        let unit = self.get("unit").and_then(Unit::labelled);
        let spacing = doubt.is_none().then_some(spacing);
        Header { spacing, spacing_doubt: doubt, origin, unit, notices, ..Header::default() }
    }
}

/// Every `key=value`, where quotes keep a value's spaces. Other words are the history, and mean nothing.
fn entries(text: &str) -> HashMap<String, String> {
    let mut entries = HashMap::new();
    for mut rest in text.split(['\n', '\r']).filter(|line| !line.trim_start().starts_with('#')) {
        while let Some((before, after)) = rest.split_once('=') {
            let key = before.trim_end().rsplit([' ', '\t', ',', ';']).next().unwrap_or_default();
            // In `n1 = 61` the spaces are padding, but in `label= n1=61` the value is empty.
            let after = if before.ends_with(' ') { after.trim_start() } else { after };
            let (value, tail) = match after.chars().next() {
                Some(quote @ ('"' | '\'')) => after[1..].split_once(quote).unwrap_or((&after[1..], "")),
                _ => after.split_once(char::is_whitespace).unwrap_or((after, "")),
            };
            entries.insert(key.to_owned(), value.trim_end_matches([',', ';']).to_owned());
            rest = tail;
        }
    }
    entries
}

pub(super) fn read<T: Real>(
    source: &mut Source,
    history: &History,
    stated: Stated,
    options: &ReadOptions,
) -> Result<Contents<T>> {
    let shape = options.shape.clone().map_or_else(|| history.shape(), Ok)?;
    let labelled = history.labelled_axes(&shape).filter(|_| options.axes.is_none());
    let layout = Layout::new(&shape, options.axes.as_deref().or(labelled.as_deref()))?;
    let sample = history.sample_type(stated)?;
    let read_samples = |source: &mut Source| {
        // esize=0 stands for text, whatever format an earlier program has named.
        let is_text = history.get("esize") == Some("0") && text::share_of_numerals(source)?.is_some();
        let sample = sample.filter(|_| !is_text);
        let found = match sample {
            Some(sample) if source.remaining() == (layout.count() * sample.size()) as u64 => {
                check_order(source, sample, stated)?;
                return Ok((dense::read(source, sample, &layout, options)?, Some(sample)));
            }
            Some(sample) => source.remaining() as f64 / sample.size() as f64,
            None => match table::numbers(source, options)? {
                numbers if numbers.len() == layout.count() => return Ok((layout.arrange(numbers, options)?, None)),
                numbers => numbers.len() as f64,
            },
        };
        let cause = if found < layout.count() as f64 { "the file is truncated" } else { "there are too many" };
        refuse!(
            "the shape {} makes {} samples, but {found} are there: {cause}, or the header is stale. Copy it again, \
             or give --shape or --sample-type",
            flag(&shape),
            layout.count()
        );
    };
    let (values, sample) = match history.attached {
        Some(start) if source.peek(start + 1)?.len() > start => {
            source.skip(start)?;
            read_samples(source)?
        }
        _ => {
            let file = history.data_file(source.path())?;
            Source::with(&file, read_samples).map_err(named(&file))?
        }
    };
    let notices = Vec::from_iter(
        labelled
            .map(|axes| format!("by the header's labels the axes are {axes}, slowest first; --axes overrides that")),
    );
    let numbers = layout.places().into_iter().map(|place| shape.len().max(2) - place);
    let axes: Vec<(usize, usize)> = numbers.zip(values.shape().iter().copied()).collect();
    let header = history.geometry(&axes, options);
    let format = sample.map_or("RSF, text".into(), |sample| format!("RSF, {sample}"));
    Ok(Contents { values, axes: layout.axes.clone(), format, header, notices })
}

/// "native" does not say which machine wrote the file.
fn check_order(source: &mut Source, sample: SampleType, stated: Stated) -> Result<()> {
    let (order, flag) = match sample.order {
        ByteOrder::Little => (ByteOrder::Big, "be"),
        ByteOrder::Big => (ByteOrder::Little, "le"),
    };
    let bytes = source.peek(1 << 16)?;
    let mostly_wild = 2 * sample.count_wild(bytes) > bytes.len() / sample.size();
    if stated.order.is_none() && mostly_wild && (SampleType { order, ..sample }).count_wild(bytes) == 0 {
        refuse!(
            "the header says {sample}, but the samples only make sense in the other byte order; give --sample-type \
             f{}{flag}",
            8 * sample.size()
        );
    }
    Ok(())
}
