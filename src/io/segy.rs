//! Writes SEG-Y: big-endian IEEE floats, in revision 1 unless a trace's length or interval needs revision 2. Bytes
//! count from 1, as in the standard.

use std::io::{self, Write};

use ndarray::{ArrayView1, ArrayView2, ArrayViewD};

use crate::acquisition::Shot;
use crate::grid::{Point, triple};
use crate::model::Model;
use crate::text::{number, point};

/// Writes shot records, with their geometry in the trace headers.
pub(crate) struct GatherWriter<W> {
    file: TraceWriter<W>,
    /// For x and y, and for z.
    scales: [Scale; 2],
    shots: i32,
}

impl<W: Write> GatherWriter<W> {
    /// For traces of `samples`, `interval` seconds apart, with points that lie in `model`.
    pub fn new(file: W, model: &Model, samples: usize, interval: f64) -> io::Result<Self> {
        let text = [
            "PRESSURE SHOT RECORDS. LENGTHS IN METRES, TIME FROM THE SHOT".into(),
            "SHOT AT BYTE 9, CHANNEL 13, SOURCE X,Y 73,77, RECEIVER X,Y 81,85, SCALAR 71".into(),
            "SOURCE DEPTH 49, ITS ELEVATION 45, RECEIVER ELEVATION 41, SCALAR 69".into(),
        ];
        let file = TraceWriter::new(file, &text, samples, 1e6 * interval)?;
        Ok(GatherWriter { file, scales: Scale::of(model), shots: 0 })
    }

    /// Adds a shot's `traces`, indexed receiver, time. Gaps among the `receivers` are left out, and a source of several
    /// points is placed at their mean.
    pub fn add(&mut self, shot: &Shot, receivers: &[Vec<f64>], traces: ArrayView2<f32>) -> io::Result<()> {
        let ([across, down], source) = (self.scales, centre(shot));
        self.shots += 1;
        for (channel, (receiver, trace)) in (1..).zip(receivers.iter().zip(traces.rows())) {
            let Some(receiver) = triple(receiver, 0.0).filter(|point| !point[0].is_nan()) else { continue };
            let offset = (receiver[0] - source[0]).hypot(receiver[1] - source[1]).copysign(receiver[0] - source[0]);
            let words = [
                (9, self.shots),
                (13, channel),
                (17, self.shots),
                (37, offset.round() as i32),
                (41, down.apply(-receiver[2])),
                (45, down.apply((-source[2]).max(0.0))),
                (49, down.apply(source[2].max(0.0))),
                (73, across.apply(source[0])),
                (77, across.apply(source[1])),
                (81, across.apply(receiver[0])),
                (85, across.apply(receiver[1])),
            ];
            self.file.add(&words, self.scales, trace)?;
        }
        Ok(())
    }
}

/// The mean of a shot's points.
pub(crate) fn centre(shot: &Shot) -> Point {
    let elements = shot.transducer.iter().flat_map(|transducer| &transducer.elements).map(|element| &element.position);
    let points: Vec<Point> = shot.points.iter().chain(elements).filter_map(|point| triple(point, 0.0)).collect();
    let points: Vec<Point> = points.into_iter().filter(|point| !point[0].is_nan()).collect();
    [0, 1, 2].map(|axis| points.iter().map(|point| point[axis]).sum::<f64>() / points.len() as f64)
}

/// Writes `values` on the samples of `model`, a trace for each x (and y). In 3D inlines count x and crosslines y.
pub(crate) fn write_section(file: impl Write, title: &str, model: &Model, values: ArrayViewD<f32>) -> io::Result<()> {
    let (grid, scales) = (&model.grid, Scale::of(model));
    let [_, across, samples] = grid.shape.0;
    // The depth step takes the sample interval's place: in millimetres where those fit, so that 25 m shows as 25 ms.
    let (unit, name) = if grid.spacing[2] <= 32.767 { (1e3, "MILLIMETRES") } else { (1.0, "METRES") };
    let text = [
        format!("{title}, IN DEPTH"),
        format!("SPACING {} M", point(&model.spacing())),
        format!("ORIGIN {} M", point(&model.origin())),
        format!("THE SAMPLE INTERVAL IS THE DEPTH STEP IN {name}, {}", number(unit * grid.spacing[2], 9)),
        "X,Y AT BYTES 181,185, SCALAR 71. INLINE 189, CROSSLINE 193".into(),
    ];
    let mut file = TraceWriter::new(file, &text, samples, unit * grid.spacing[2])?;
    for (index, trace) in values.rows().into_iter().enumerate() {
        let node = [index / across, index % across, 0];
        let [x, y, _] = grid.position(node).map(|length| scales[0].apply(length));
        let lines = if across == 1 { [0, node[0]] } else { [node[0], node[1]] }.map(|line| line as i32 + 1);
        let words = [(21, index as i32 + 1), (181, x), (185, y), (189, lines[0]), (193, lines[1])];
        file.add(&words, scales, trace)?;
    }
    Ok(())
}

/// What lengths are multiplied by to make whole numbers.
#[derive(Clone, Copy)]
struct Scale(i16);

impl Scale {
    /// The finest that hold the model's x and y, and its z.
    fn of(model: &Model) -> [Scale; 2] {
        let (origin, extent) = (model.grid.origin, model.grid.extent());
        let reach = |axis: usize| origin[axis].abs().max((origin[axis] + extent[axis]).abs());
        [reach(0).max(reach(1)), reach(2)].map(|reach| {
            let fits = |&factor: &i16| reach * f64::from(factor) < f64::from(i32::MAX);
            Scale([10000, 1000, 100, 10].into_iter().find(fits).unwrap_or(1))
        })
    }

    fn apply(self, length: f64) -> i32 {
        (length * f64::from(self.0)).round() as i32
    }
}

struct TraceWriter<W> {
    file: W,
    /// The next trace, with the fields that all share.
    trace: Vec<u8>,
    count: i32,
}

impl<W: Write> TraceWriter<W> {
    fn new(mut file: W, text: &[String], samples: usize, interval: f64) -> io::Result<Self> {
        // A value that its 16 bits cannot hold is left to revision 2's field.
        let [short_samples, short_interval] =
            [samples, interval.round() as usize].map(|n| u16::try_from(n).unwrap_or(0));
        let is_extended = short_samples == 0 || (f64::from(short_interval) - interval).abs() > 1e-9 * interval;
        let revision = 1 + u8::from(is_extended);

        let mut lines = vec![format!("WRITTEN BY EIKOHELM {}", env!("CARGO_PKG_VERSION"))];
        lines.extend_from_slice(text);
        lines.resize(38, String::new());
        lines.extend([if is_extended { "SEG-Y_REV2.0" } else { "SEG Y REV1" }.into(), "END TEXTUAL HEADER".into()]);
        let card = |(index, line): (usize, &String)| format!("C{:2} {line:76.76}", index + 1).into_bytes();
        let mut header: Vec<u8> = lines.iter().enumerate().flat_map(card).map(ebcdic).collect();
        header.resize(3600, 0);
        // The interval, the samples, IEEE floats, metres, and traces of one length.
        for (byte, value) in [(3217, short_interval), (3221, short_samples), (3225, 5), (3255, 1), (3503, 1)] {
            set(&mut header, byte, &value.to_be_bytes());
        }
        set(&mut header, 3501, &[revision]);
        if is_extended {
            set(&mut header, 3269, &(samples as u32).to_be_bytes());
            set(&mut header, 3273, &interval.to_be_bytes());
            set(&mut header, 3297, &[1, 2, 3, 4]);
        }
        file.write_all(&header)?;

        let mut trace = vec![0; 240 + 4 * samples];
        // Live data, and coordinates that are lengths.
        for (byte, value) in [(29, 1), (89, 1), (115, short_samples), (117, short_interval)] {
            set(&mut trace, byte, &value.to_be_bytes());
        }
        Ok(TraceWriter { file, trace, count: 0 })
    }

    fn add(&mut self, words: &[(usize, i32)], [across, down]: [Scale; 2], samples: ArrayView1<f32>) -> io::Result<()> {
        self.count = self.count.wrapping_add(1);
        for (byte, value) in [(1, self.count), (5, self.count)].iter().chain(words) {
            set(&mut self.trace, *byte, &value.to_be_bytes());
        }
        set(&mut self.trace, 69, &(-down.0).to_be_bytes());
        set(&mut self.trace, 71, &(-across.0).to_be_bytes());
        for (bytes, sample) in self.trace[240..].as_chunks_mut().0.iter_mut().zip(samples) {
            *bytes = sample.to_be_bytes();
        }
        self.file.write_all(&self.trace)
    }
}

fn set(header: &mut [u8], byte: usize, value: &[u8]) {
    header[byte - 1..][..value.len()].copy_from_slice(value);
}

/// The code of a capital, a digit or one of a few signs; anything else is a space.
fn ebcdic(letter: u8) -> u8 {
    match letter.to_ascii_uppercase() {
        letter @ b'A'..=b'I' => letter - b'A' + 0xc1,
        letter @ b'J'..=b'R' => letter - b'J' + 0xd1,
        letter @ b'S'..=b'Z' => letter - b'S' + 0xe2,
        b'0'..=b'9' => letter - b'0' + 0xf0,
        b'.' => 0x4b,
        b'-' => 0x60,
        b'/' => 0x61,
        b',' => 0x6b,
        b'_' => 0x6d,
        _ => 0x40,
    }
}
