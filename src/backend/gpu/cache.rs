//! Measurements kept on disk from one run to the next. Nothing depends on them being there: whatever cannot be read
//! is measured again, and whatever cannot be written is dropped.

use std::fs;
use std::io::Read;
use std::path::PathBuf;
use std::time::Duration;

use serde::Serialize;
use serde::de::DeserializeOwned;
use xxhash_rust::xxh3::xxh3_64;

/// A card that was busy when it was measured is not held to that for ever.
const LIFETIME: Duration = Duration::from_secs(7 * 24 * 3600);

const LONGEST_ENTRY: u64 = 4096;

/// One file of the cache.
pub(super) struct Entry(PathBuf);

impl Entry {
    pub fn new(folder: PathBuf, key: &str) -> Entry {
        Entry(folder.join(format!("gpu-{:016x}.json", xxh3_64(key.as_bytes()))))
    }

    pub fn read<T: DeserializeOwned>(&self) -> Option<T> {
        let metadata = fs::metadata(&self.0).ok().filter(fs::Metadata::is_file)?;
        if metadata.modified().ok()?.elapsed().is_ok_and(|age| age > LIFETIME) {
            return None;
        }
        let mut text = String::new();
        fs::File::open(&self.0).ok()?.take(LONGEST_ENTRY).read_to_string(&mut text).ok()?;
        serde_json::from_str(&text).ok()
    }

    /// The file appears whole, so that the workers of a node may all write it at once.
    pub fn write(&self, value: &impl Serialize) {
        let draft = self.0.with_extension(std::process::id().to_string());
        let attempt = || -> std::io::Result<()> {
            self.0.parent().map_or(Ok(()), fs::create_dir_all)?;
            fs::write(&draft, serde_json::to_string(value)?)?;
            fs::rename(&draft, &self.0)
        };
        if attempt().is_err() {
            _ = fs::remove_file(&draft);
        }
    }
}

/// `EIKOHELM_CACHE`, or the system's place for a user's caches.
pub(super) fn folder() -> Option<PathBuf> {
    let variable = |name| std::env::var_os(name).filter(|value| !value.is_empty()).map(PathBuf::from);
    let caches = if cfg!(windows) {
        variable("LOCALAPPDATA")
    } else if cfg!(target_os = "macos") {
        variable("HOME").map(|home| home.join("Library/Caches"))
    } else {
        variable("XDG_CACHE_HOME").or_else(|| variable("HOME").map(|home| home.join(".cache")))
    };
    variable("EIKOHELM_CACHE").or(caches.map(|caches| caches.join("eikohelm")))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_entry_is_found_by_its_key_until_it_is_damaged_or_old() {
        let folder = tempfile::tempdir().unwrap();
        let [entry, other] = ["card", "card, new driver"].map(|key| Entry::new(folder.path().join("new/folder"), key));
        assert_eq!(entry.read::<f64>(), None);
        entry.write(&2.5);
        assert_eq!((entry.read(), other.read::<f64>()), (Some(2.5), None));
        for damage in [&b""[..], b"{\"a\":", b"\xff\x00"] {
            fs::write(&entry.0, damage).unwrap();
            assert_eq!(entry.read::<f64>(), None);
        }
        entry.write(&3.5);
        assert_eq!(entry.read(), Some(3.5));
        let file = fs::File::options().write(true).open(&entry.0).unwrap();
        file.set_modified(std::time::SystemTime::now() - 2 * LIFETIME).unwrap();
        assert_eq!(entry.read::<f64>(), None);
    }

    #[test]
    fn a_place_that_cannot_be_written_is_left_as_it_was() {
        let folder = tempfile::tempdir().unwrap();
        fs::write(folder.path().join("file"), "").unwrap();
        let [under_a_file, taken] = [folder.path().join("file"), folder.path().into()].map(|path| Entry::new(path, ""));
        fs::create_dir(&taken.0).unwrap();
        for entry in [under_a_file, taken] {
            entry.write(&2.5);
            assert_eq!(entry.read::<f64>(), None);
        }
        assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 2);
    }
}
