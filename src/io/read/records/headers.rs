//! What the headers of shot records say. Bytes count from 1, as in the SEG-Y standard.

use crate::error::{Result, refuse};
use crate::io::read::sample::ByteOrder;

const FOOT: f64 = 0.3048;

/// A header, of the file or of a trace.
#[derive(Clone, Copy)]
pub(super) struct Fields<'a> {
    pub bytes: &'a [u8],
    pub order: ByteOrder,
}

impl Fields<'_> {
    fn signed(self, byte: usize, size: usize) -> i64 {
        self.order.signed(&self.bytes[byte - 1..][..size])
    }

    fn unsigned(self, byte: usize, size: usize) -> u64 {
        self.order.unsigned(&self.bytes[byte - 1..][..size])
    }

    /// `value` with the scalar at `byte`: a factor if positive, and a divisor if negative.
    fn scaled(self, value: i64, byte: usize) -> f64 {
        match self.signed(byte, 2) {
            divisor @ ..0 => value as f64 / -divisor as f64,
            factor => (value * factor.max(1)) as f64,
        }
    }
}

/// What a SEG-Y file's binary header adds. An SU file has none.
pub(super) struct FileHeader {
    /// In seconds.
    pub interval: Option<f64>,
    /// Metres in the unit of length.
    pub length: f64,
    /// Whether byte 215 of a trace header scales its times. Older files keep other things there.
    scales_times: bool,
}

impl FileHeader {
    pub const ABSENT: Self = FileHeader { interval: None, length: 1.0, scales_times: false };

    pub fn of(fields: Fields) -> Self {
        let revision = fields.bytes[3500].max(fields.bytes[3501]);
        let extended = Some(f64::from_bits(fields.unsigned(3273, 8))).filter(|us| (1e-9..1e12).contains(us));
        let microseconds = extended.filter(|_| revision == 2).unwrap_or(fields.unsigned(3217, 2) as f64);
        FileHeader {
            interval: (microseconds > 0.0).then_some(microseconds / 1e6),
            length: if fields.signed(3255, 2) == 2 { FOOT } else { 1.0 },
            scales_times: matches!(revision, 1 | 2),
        }
    }
}

/// Where and when a trace was recorded. Points are x, y and the depth as the standard defines it, in metres.
#[derive(Clone, Debug)]
pub(super) struct TraceHeader {
    pub shot: i32,
    pub channel: i32,
    pub source: [f64; 3],
    pub receiver: [f64; 3],
    /// The time of the first sample, in seconds.
    pub delay: f64,
    /// Whether it is marked as dead, as a dummy or as an auxiliary channel.
    pub marked_dead: bool,
    pub samples: u16,
    pub microseconds: u16,
}

impl TraceHeader {
    pub fn of(fields: Fields, file: &FileHeader) -> Result<Self> {
        let marked_dead = (2..=10).contains(&fields.signed(29, 2));
        if (2..=4).contains(&fields.signed(89, 2)) && !marked_dead {
            refuse!("the coordinates are angles, says byte 89 of the trace headers; project them to metres, as UTM");
        }
        let across = |byte| file.length * fields.scaled(fields.signed(byte, 4), 71);
        let down = |value| file.length * fields.scaled(value, 69);
        let delay = fields.signed(109, 2);
        let is_scalar = [10, 100, 1000, 10000].contains(&fields.signed(215, 2).abs());
        Ok(TraceHeader {
            shot: fields.signed(9, 4) as i32,
            channel: fields.signed(13, 4) as i32,
            source: [across(73), across(77), down(fields.signed(49, 4) - fields.signed(45, 4))],
            receiver: [across(81), across(85), down(-fields.signed(41, 4))],
            delay: if file.scales_times && is_scalar { fields.scaled(delay, 215) } else { delay as f64 } / 1e3,
            marked_dead,
            samples: fields.unsigned(115, 2) as u16,
            microseconds: fields.unsigned(117, 2) as u16,
        })
    }
}
