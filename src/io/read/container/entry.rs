//! An array in a container.

use std::collections::BTreeMap;
use std::fmt::Display;
use std::ops::Range;

use crate::error::{Error, Result, refuse};
use crate::io::read::dense::Stored;
use crate::io::read::source::Source;

/// The most arrays that are listed.
pub const MOST_ENTRIES: usize = 20_000;

/// Opens a range of an array's bytes.
pub type Opener = Box<dyn Fn(Range<u64>) -> Result<Source>>;

pub struct Entry {
    /// With its groups, as in `model/vp`.
    pub name: String,
    /// Or why it cannot be read.
    pub stored: std::result::Result<Stored, String>,
    /// One for each axis, or none.
    pub dimensions: Vec<Dimension>,
    pub attributes: BTreeMap<String, Attribute>,
    pub open: Opener,
}

#[derive(Clone, Default)]
pub struct Dimension {
    pub name: String,
    /// The name of the entry with the positions along it.
    pub coordinates: Option<String>,
}

pub enum Attribute {
    Text(String),
    Number(f64),
}

impl Entry {
    pub fn new(name: String, stored: Stored, open: Opener) -> Self {
        Entry { name, stored: Ok(stored), dimensions: Vec::new(), attributes: BTreeMap::new(), open }
    }

    pub fn unreadable(name: String, cause: impl Display) -> Self {
        let open: Opener = Box::new(|_| refuse!("it has no samples"));
        Entry { name, stored: Err(cause.to_string()), dimensions: Vec::new(), attributes: BTreeMap::new(), open }
    }

    pub fn text(&self, attribute: &str) -> Option<&str> {
        match self.attributes.get(attribute)? {
            Attribute::Text(text) => Some(text.trim_matches([' ', '\0'])),
            Attribute::Number(_) => None,
        }
    }

    pub fn number(&self, attribute: &str) -> Option<f64> {
        match self.attributes.get(attribute)? {
            Attribute::Number(number) => Some(*number),
            Attribute::Text(text) => text.trim().parse().ok(),
        }
    }
}

pub fn damaged(cause: impl Display) -> Error {
    Error::Input(format!("the file is damaged or truncated ({cause}); copy or download it again"))
}
