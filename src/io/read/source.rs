//! A file's bytes, gzipped or not, with a look ahead and a bound on how far they may expand.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read, Seek, SeekFrom, Take};
use std::path::{Path, PathBuf};

use flate2::bufread::MultiGzDecoder;
use rayon::prelude::*;

use crate::error::{Error, Result, refuse};
use crate::memory::readable;

/// Past its allowance a gzip stream may be this many times its packed size. Marmousi2 expands 88 times, and a run
/// of one byte 230 to 1030 times.
const EXPANSION: u64 = 200;

/// The most that deflate can expand.
pub(super) const BEST_RATIO: u64 = 1032;

/// The allowance for binary data, which inflates in a second or two.
const BINARY_ALLOWANCE: u64 = 2_000_000_000;

/// The bytes handled at a time: few enough to stay in the cache between unpacking and decoding.
pub(super) const CHUNK: usize = 1 << 19;

/// `Take` counts the packed bytes.
type Packed = BufReader<Take<File>>;

enum Stream {
    Plain(Packed),
    Gzip(Box<MultiGzDecoder<Packed>>),
    /// An array in a container.
    Member(Box<dyn Read + Send>),
}

pub(super) struct Source {
    path: PathBuf,
    stream: Stream,
    /// Bytes drawn from the stream by [`Source::peek`], of which the first `used` have been read since.
    ahead: Vec<u8>,
    used: usize,
    drawn: u64,
    length: u64,
    allowance: u64,
    /// Whether the stream itself, rather than its content, gave an error.
    has_failed: bool,
}

impl Source {
    /// Opens a file or a pipe whose length does not matter.
    pub fn stream(path: &Path) -> Result<Self> {
        if path.is_dir() {
            refuse!("this is a folder; name a file in it");
        }
        let mut packed = BufReader::with_capacity(1 << 16, File::open(path).map_err(unreadable)?.take(u64::MAX));
        let stream = match packed.fill_buf().map_err(unreadable)? {
            [0x1f, 0x8b, 8, ..] => Stream::Gzip(Box::new(MultiGzDecoder::new(packed))),
            _ => Stream::Plain(packed),
        };
        Ok(Source::new(path.to_owned(), stream, 0))
    }

    /// A part of a container. Whoever made `bytes` bounds them, and they fail at their end if a checksum is wrong.
    pub fn member(length: u64, bytes: impl Read + Send + 'static) -> Self {
        Source::new(PathBuf::new(), Stream::Member(Box::new(bytes)), length)
    }

    fn new(path: PathBuf, stream: Stream, length: u64) -> Self {
        let (ahead, allowance) = (Vec::new(), BINARY_ALLOWANCE);
        Source { path, stream, ahead, used: 0, drawn: 0, length, allowance, has_failed: false }
    }

    /// Runs `read` on a file of known length.
    ///
    /// A gzip file ends with its length, but only modulo 4 GiB and only for its last member. That nearly always
    /// holds, and saves unpacking twice. Where it does not, `read` runs again with a counted length, whatever it
    /// made of the wrong one.
    pub fn with<T>(path: &Path, read: impl Fn(&mut Source) -> Result<T>) -> Result<T> {
        let metadata = std::fs::metadata(path).map_err(unreadable)?;
        if !metadata.is_file() && !metadata.is_dir() {
            refuse!("this is a pipe or a device; save the model as a file");
        }
        let mut source = Source::stream(path)?;
        if !source.is_gzipped() {
            source.length = metadata.len();
            return read(&mut source);
        }
        source.length = gzip_trailer(path).map_err(unreadable)?;
        if source.length > source.most_bytes(metadata.len()) {
            source.length = source.reopen()?.drain()?;
        }
        let outcome = read(&mut source);
        if source.has_failed || source.drain()? == source.length {
            return outcome;
        }
        drop(outcome);
        source.length = source.drawn;
        read(&mut source.reopen()?)
    }

    /// The same file from its start.
    pub fn reopen(&self) -> Result<Self> {
        Ok(Source { length: self.length, allowance: self.allowance, ..Source::stream(&self.path)? })
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    pub fn is_gzipped(&self) -> bool {
        matches!(self.stream, Stream::Gzip(_))
    }

    /// Lowers the bytes up to which any expansion is allowed, for content that takes far longer to parse than to
    /// unpack, and tries a file against that at once.
    pub fn allow(&mut self, bytes: u64) -> Result<()> {
        self.allowance = bytes;
        if self.is_gzipped() && self.path.is_file() {
            self.reopen()?.drain()?;
        }
        Ok(())
    }

    /// The unpacked bytes not yet read.
    pub fn remaining(&self) -> u64 {
        self.length.saturating_sub(self.position())
    }

    /// The unpacked bytes read so far.
    pub fn position(&self) -> u64 {
        self.drawn - (self.ahead.len() - self.used) as u64
    }

    /// The next `count` bytes, or all that are left, without moving on.
    pub fn peek(&mut self, count: usize) -> Result<&[u8]> {
        let (held, end) = (self.ahead.len(), self.used + count);
        if held < end {
            let mut more = vec![0; end - held];
            let got = self.draw(&mut more)?;
            self.ahead.extend_from_slice(&more[..got]);
        }
        Ok(&self.ahead[self.used..end.min(self.ahead.len())])
    }

    /// Fills `buffer`, or as much of it as there are bytes left, and returns that count.
    pub fn read(&mut self, buffer: &mut [u8]) -> Result<usize> {
        let held = buffer.len().min(self.ahead.len() - self.used);
        buffer[..held].copy_from_slice(&self.ahead[self.used..][..held]);
        self.used += held;
        Ok(held + self.draw(&mut buffer[held..])?)
    }

    fn read_exact(&mut self, buffer: &mut [u8]) -> Result<()> {
        if self.read(buffer)? < buffer.len() {
            return Err(unreadable(io::ErrorKind::UnexpectedEof.into()));
        }
        Ok(())
    }

    pub fn skip(&mut self, count: usize) -> Result<()> {
        if count as u64 > self.remaining() {
            return Err(unreadable(io::ErrorKind::UnexpectedEof.into()));
        }
        if let (Stream::Plain(_), CHUNK..) = (&self.stream, count) {
            return self.seek(self.position() + count as u64);
        }
        let mut buffer = vec![0; count.min(CHUNK)];
        (0..count).step_by(CHUNK).try_for_each(|done| self.read_exact(&mut buffer[..CHUNK.min(count - done)]))
    }

    /// Fills a large `buffer`; from a plain file, with all threads.
    pub fn read_into(&mut self, buffer: &mut [u8]) -> Result<()> {
        let Stream::Plain(_) = self.stream else { return self.read_exact(buffer) };
        const PART: usize = 8 << 20;
        let (start, path) = (self.position(), &self.path);
        let read_part = |(index, part): (usize, &mut [u8])| {
            let mut file = File::open(path)?;
            file.seek(SeekFrom::Start(start + (index * PART) as u64))?;
            file.read_exact(part)
        };
        buffer.par_chunks_mut(PART).enumerate().try_for_each(read_part).map_err(unreadable)?;
        self.seek(start + buffer.len() as u64)
    }

    /// Moves on to `position` in a plain file.
    fn seek(&mut self, position: u64) -> Result<()> {
        (self.drawn, self.used) = (position, 0);
        self.ahead.clear();
        if let Stream::Plain(packed) = &mut self.stream {
            packed.consume(packed.buffer().len());
            packed.get_mut().get_mut().seek(SeekFrom::Start(self.drawn)).map_err(unreadable)?;
        }
        Ok(())
    }

    /// Hands the next `total` bytes to `consume`, `chunk` at a time, while another thread fetches the next ones.
    pub fn for_chunks(
        &mut self,
        total: u64,
        chunk: usize,
        mut consume: impl FnMut(&[u8]) -> Result<()> + Send,
    ) -> Result<()> {
        let (mut current, mut next, mut left) = (Vec::new(), Vec::new(), total);
        rayon::scope(|_| {
            while left > 0 || !current.is_empty() {
                next.resize(left.min(chunk as u64) as usize, 0);
                left -= next.len() as u64;
                let use_current = || if current.is_empty() { Ok(()) } else { consume(&current) };
                let (fetched, consumed) = rayon::join(|| self.read_exact(&mut next), use_current);
                consumed.and(fetched)?;
                std::mem::swap(&mut current, &mut next);
            }
            Ok(())
        })
    }

    /// Reads packed bytes to their end, which checks their checksum, and the length that was assumed for a gzip file.
    pub fn finish(&mut self) -> Result<()> {
        if let Stream::Member(_) = self.stream {
            self.drain()?;
        }
        if self.is_gzipped() && self.drain()? != self.length {
            refuse!("the file changed while it was read; try again");
        }
        Ok(())
    }

    /// Unpacks the rest without keeping it, and returns the whole length.
    fn drain(&mut self) -> Result<u64> {
        let mut buffer = vec![0; CHUNK];
        while self.draw(&mut buffer)? > 0 {}
        Ok(self.drawn)
    }

    /// What `packed` bytes may expand to.
    fn most_bytes(&self, packed: u64) -> u64 {
        self.allowance.max(EXPANSION.saturating_mul(packed))
    }

    fn draw(&mut self, buffer: &mut [u8]) -> Result<usize> {
        self.fill(buffer).inspect_err(|_| self.has_failed = true)
    }

    fn fill(&mut self, buffer: &mut [u8]) -> Result<usize> {
        let mut filled = 0;
        while filled < buffer.len() {
            let outcome = match &mut self.stream {
                Stream::Plain(packed) => packed.read(&mut buffer[filled..]),
                Stream::Gzip(decoder) => decoder.read(&mut buffer[filled..]),
                Stream::Member(bytes) => bytes.read(&mut buffer[filled..]),
            };
            let count = match outcome {
                Ok(0) => break,
                Err(error) if error.kind() == io::ErrorKind::Interrupted => continue,
                other => other.map_err(unreadable)?,
            };
            filled += count;
            self.drawn += count as u64;
            if let Stream::Gzip(decoder) = &self.stream
                && self.drawn > self.most_bytes(u64::MAX - decoder.get_ref().get_ref().limit())
            {
                refuse!(
                    "the gzip stream expands to more than {} and {EXPANSION} times its size, which could exhaust \
                     the memory; if it really is that large, unpack it first",
                    readable(self.allowance as f64)
                );
            }
        }
        Ok(filled)
    }
}

fn gzip_trailer(path: &Path) -> io::Result<u64> {
    let (mut file, mut bytes) = (File::open(path)?, [0; 4]);
    file.seek(SeekFrom::Start(file.metadata()?.len().saturating_sub(4)))?;
    file.read_exact(&mut bytes)?;
    Ok(u32::from_le_bytes(bytes).into())
}

/// Refuses an array of `length` bytes that a file of `packed` bytes may not expand to.
pub(super) fn check_expansion(length: u64, packed: u64) -> Result<()> {
    if length > BINARY_ALLOWANCE.max(EXPANSION.saturating_mul(packed)) {
        refuse!(
            "an array expands to {}, more than {EXPANSION} times the file's size, which could exhaust the memory; if \
             it really is that large, save it without compression",
            readable(length as f64)
        );
    }
    Ok(())
}

/// The same for `deflated` bytes in that file. A `length` beyond what deflate can do is not believed.
pub(super) fn check_deflated(length: u64, deflated: u64, packed: u64) -> Result<()> {
    if length > BEST_RATIO.saturating_mul(deflated) {
        return Err(unreadable(io::ErrorKind::UnexpectedEof.into()));
    }
    check_expansion(length, packed)
}

pub(super) fn unreadable(error: io::Error) -> Error {
    let error = match error.downcast() {
        Ok(own) => return own,
        Err(error) => error,
    };
    Error::Input(match error.kind() {
        io::ErrorKind::NotFound => "there is no such file; check the path".into(),
        io::ErrorKind::UnexpectedEof => "the file is truncated: it ends too soon; copy or download it again".into(),
        io::ErrorKind::InvalidInput | io::ErrorKind::InvalidData => {
            format!("the file is damaged ({error}); copy or download it again")
        }
        _ => format!("the file cannot be read ({error}); check the path and its permissions"),
    })
}
