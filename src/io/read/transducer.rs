//! Descriptions of transducers: TOML files, and the same keys as JSON.

use std::path::Path;

use serde_json::{Map, Value};

use super::detect::refuse_all_but_text;
use super::source::Source;
use super::text::{decoded, excerpt};
use super::unit::metres_in;
use super::{WorldFrame, named, signed};
use crate::acquisition::{Element, Transducer};
use crate::error::{Error, Result, refuse};
use crate::model::Model;
use crate::text::joined;

/// In bytes: some 80,000 elements.
const LONGEST_FILE: usize = 16 << 20;

const OUTER_KEYS: [&str; 4] = ["unit", "frame", "focus", "element"];
const COMMON_KEYS: [&str; 5] = ["shape", "position", "direction", "pressure", "phase"];

/// A transducer, and how its description was read.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct TransducerFile {
    /// In the model's frame, in metres.
    pub transducer: Transducer,
    /// What looks wrong, with the remedy.
    pub notices: Vec<String>,
}

/// Reads a transducer's TOML file, and checks that it lies in `model`. `frame = "world"` needs the scan's `world`.
pub fn read_transducer(path: &Path, model: &Model, world: Option<&WorldFrame>) -> Result<TransducerFile> {
    let file = parse(path).and_then(|keys| transducer_from_keys(&keys, model, world)).map_err(named(path))?;
    Ok(TransducerFile { notices: signed(path, file.notices), ..file })
}

fn parse(path: &Path) -> Result<Value> {
    let mut source = Source::stream(path)?;
    refuse_all_but_text(&mut source)?;
    let bytes = source.peek(LONGEST_FILE + 1)?;
    let Some(text) = decoded(bytes).filter(|_| bytes.len() <= LONGEST_FILE) else {
        refuse!("this is not a text file of up to 16 MB; describe the transducer in TOML");
    };
    // TOML forbids these, but editors and web pages leave them behind.
    let text = text.trim_end_matches('\x1a').replace("\r\n", "\n").replace('\r', "\n").replace('\u{a0}', " ");
    toml::from_str(&text).map_err(|error| {
        let number = 1 + text.bytes().take(error.span().map_or(0, |span| span.start)).filter(|&b| b == b'\n').count();
        Error::Input(format!(
            "line {number}, {}, is not TOML: {}; write `key = value`, with decimal points, straight quotes round \
             words, and [[element]] above each element",
            excerpt(text.lines().nth(number - 1).unwrap_or_default()),
            error.message().trim()
        ))
    })
}

/// Builds and checks a transducer as [`read_transducer`] does, from the keys of its file. It serves the Python package.
#[doc(hidden)]
pub fn transducer_from_keys(keys: &Value, model: &Model, world: Option<&WorldFrame>) -> Result<TransducerFile> {
    let keys = Keys::of(keys)?;
    if let Some(key) = keys.0.keys().find(|key| COMMON_KEYS.contains(&key.as_str())) {
        refuse!("`{key}` belongs to an element; put it below an [[element]] line");
    }
    keys.only(&OUTER_KEYS, "a transducer")?;
    let frame = Frame::new(&keys, model.dimension(), world)?;
    let tables = match keys.0.get("element") {
        Some(Value::Array(tables)) => &tables[..],
        Some(table) => std::slice::from_ref(table),
        None => refuse!("there is no `element`; describe each below an [[element]] line"),
    };
    let elements = tables.iter().enumerate().map(|(index, table)| {
        element(table, &frame).map_err(|error| Error::Input(format!("element {}: {error}", index + 1)))
    });
    let mut transducer = Transducer::new(elements.collect::<Result<_>>()?);
    if keys.0.contains_key("focus") {
        transducer = transducer.with_focus(frame.point(&keys, "focus")?);
    }
    transducer.check(model)?;
    Ok(TransducerFile { notices: slips(&transducer), transducer })
}

fn element(table: &Value, frame: &Frame) -> Result<Element> {
    let keys = Keys::of(table)?;
    if let Some(key) = keys.0.keys().find(|key| OUTER_KEYS.contains(&key.as_str())) {
        refuse!("`{key}` belongs to the whole transducer; move it above the first [[element]] line");
    }
    let shape = keys.word("shape")?;
    let own_keys: &[&str] = match shape.as_deref() {
        Some("bowl") => &["diameter", "radius", "hole"],
        Some("disc") => &["diameter", "hole"],
        Some("rectangle") => &["size", "across"],
        Some(other) => refuse!("`shape` is {}; give \"bowl\", \"disc\" or \"rectangle\"", excerpt(other)),
        None => {
            keys.only(&[&COMMON_KEYS[..], &["diameter", "radius", "hole", "size", "across"]].concat(), "an element")?;
            refuse!("`shape` is missing; give \"bowl\", \"disc\" or \"rectangle\"")
        }
    };
    let shape = shape.unwrap_or_default();
    keys.only(&[&COMMON_KEYS[..], own_keys].concat(), &format!("a {shape}"))?;
    let length = |key: &str| Ok::<_, Error>(keys.number(key)? * frame.metres);
    let element = match shape.as_str() {
        "bowl" => Element::bowl(length("diameter")?, length("radius")?),
        "disc" => Element::disc(length("diameter")?),
        _ => rectangle(&keys, frame)?,
    };
    Ok(element
        .at(frame.point(&keys, "position")?, frame.direction(&keys, "direction")?)
        .with_hole(keys.number_or_zero("hole")? * frame.metres)
        .with_pressure(keys.number("pressure")?)
        .with_phase(keys.number_or_zero("phase")?))
}

fn rectangle(keys: &Keys, frame: &Frame) -> Result<Element> {
    let is_line = frame.dimension == 2;
    let sides = match keys.0.get("size").and_then(Value::as_f64) {
        Some(width) => vec![width],
        None => keys.numbers("size")?,
    };
    let size = match sides[..] {
        [width, height] => [width, height],
        [width] if is_line => [width; 2],
        _ => refuse!("`size` is {sides:?}; give [width, height]"),
    };
    let across =
        if is_line && !keys.0.contains_key("across") { Vec::new() } else { frame.direction(keys, "across")? };
    Ok(Element::rectangle(size.map(|side| side * frame.metres), across))
}

/// Values that are possible, but far more likely in another unit.
fn slips(transducer: &Transducer) -> Vec<String> {
    let phases = || transducer.elements.iter().map(|element| element.phase);
    let in_degrees = phases().all(|phase| (2.0 * phase).fract() == 0.0) && phases().any(|phase| phase.abs() >= 10.0);
    Vec::from_iter(in_degrees.then(|| "the phases look like degrees, but are taken as radians; convert them".into()))
}

/// The coordinates that a description uses.
struct Frame<'a> {
    /// In its unit of length.
    metres: f64,
    dimension: usize,
    world: Option<&'a WorldFrame>,
}

impl<'a> Frame<'a> {
    fn new(keys: &Keys, dimension: usize, world: Option<&'a WorldFrame>) -> Result<Self> {
        let unit = keys.word("unit")?.unwrap_or("m".into());
        let Some(metres) = metres_in(&unit) else {
            refuse!("`unit` is {}; give \"m\", \"cm\", \"mm\" or \"um\"", excerpt(&unit));
        };
        let world = match keys.word("frame")?.as_deref() {
            None | Some("model") => None,
            Some("world") if world.is_some() => world,
            Some("world") => refuse!(
                "frame = \"world\" needs a NIfTI scan, whose affine places it; for this model give frame = \"model\""
            ),
            Some(other) => refuse!("`frame` is {}; give \"model\" or \"world\"", excerpt(other)),
        };
        Ok(Frame { metres, dimension, world })
    }

    fn point(&self, keys: &Keys, key: &str) -> Result<Vec<f64>> {
        let given: Vec<f64> = keys.numbers(key)?.iter().map(|part| part * self.metres).collect();
        let Some(world) = self.world else { return Ok(given) };
        let given = in_world(key, &given)?;
        let point = world.model_point(given);
        let voxel = (0..3).map(|axis| world.affine().map(|row| row[axis].powi(2)).iter().sum::<f64>().sqrt());
        if crate::grid::distance(world.world_point(&point), given) > voxel.fold(0.0, f64::max) / 2.0 {
            refuse!("`{key}` lies off the plane of this 2D scan; move it into the plane");
        }
        Ok(point)
    }

    fn direction(&self, keys: &Keys, key: &str) -> Result<Vec<f64>> {
        let given = keys.numbers(key)?;
        let Some(world) = self.world else { return Ok(given) };
        let direction = world.model_direction(in_world(key, &given)?);
        let square = |vector: &[f64]| vector.iter().map(|part| part * part).sum::<f64>();
        if self.dimension == 2 && square(&direction) < 0.99 * square(&given) {
            refuse!("`{key}` points out of the plane of this 2D scan; turn it into the plane");
        }
        Ok(direction)
    }
}

fn in_world(key: &str, given: &[f64]) -> Result<[f64; 3]> {
    given.try_into().or_else(|_| refuse!("`{key}` has {} numbers, but the world frame takes 3", given.len()))
}

/// One table of a description.
struct Keys<'a>(&'a Map<String, Value>);

impl<'a> Keys<'a> {
    fn of(value: &'a Value) -> Result<Self> {
        value.as_object().map(Keys).ok_or_else(|| wrong("it", value, "a table of keys and values"))
    }

    fn only(&self, known: &[&str], owner: &str) -> Result<()> {
        match self.0.keys().find(|key| !known.contains(&key.as_str())) {
            Some(key) => refuse!("{owner} has no key {}; its keys are {}", excerpt(key), joined(known, ", ")),
            None => Ok(()),
        }
    }

    fn required(&self, key: &str) -> Result<&Value> {
        self.0.get(key).ok_or_else(|| Error::Input(format!("`{key}` is missing; add it")))
    }

    /// In lower case.
    fn word(&self, key: &str) -> Result<Option<String>> {
        let word = |value: &Value| match value.as_str() {
            Some(word) => Ok(word.trim().to_lowercase()),
            None => Err(wrong(&format!("`{key}`"), value, "a word in quotes")),
        };
        self.0.get(key).map(word).transpose()
    }

    fn number(&self, key: &str) -> Result<f64> {
        let value = self.required(key)?;
        value.as_f64().ok_or_else(|| wrong(&format!("`{key}`"), value, "a finite number, without quotes or a unit"))
    }

    fn number_or_zero(&self, key: &str) -> Result<f64> {
        if self.0.contains_key(key) { self.number(key) } else { Ok(0.0) }
    }

    fn numbers(&self, key: &str) -> Result<Vec<f64>> {
        let value = self.required(key)?;
        let numbers = value.as_array().and_then(|parts| parts.iter().map(Value::as_f64).collect());
        numbers.ok_or_else(|| wrong(&format!("`{key}`"), value, "finite numbers in square brackets"))
    }
}

fn wrong(subject: &str, value: &Value, wanted: &str) -> Error {
    // NaN and infinity arrive as null.
    let shown: String = value.to_string().replace("null", "nan").chars().take(60).collect();
    Error::Input(format!("{subject} is {shown}; give {wanted}"))
}
