//! Volumes of 32-bit floats as .nii.gz.

use std::io::{self, Write};
use std::ops::Range;

use flate2::write::DeflateEncoder;
use flate2::{Compression, Crc};
use rayon::prelude::*;

use super::{WorldFrame, header};

/// The planes of k that are made at a time. A model's last index is its fastest, and these fill a cache line of it.
const PLANES: usize = 16;

/// Writes a gzipped NIfTI file that overlays the scan of `frame`: the same voxels, qform, sform and unit.
///
/// `value` takes the number of one of the `volumes` and a sample's x, (y,) z indices in the model. Several volumes lie
/// along a fourth axis. Only a few planes are held at a time.
///
/// ```no_run
/// use eikohelm::io::{ReadOptions, read_samples, write_nifti};
///
/// let scan = read_samples("head.nii.gz".as_ref(), &ReadOptions::default())?;
/// let (file, world) = (std::fs::File::create("bone.nii.gz")?, scan.world.expect("a NIfTI file has a frame"));
/// write_nifti(file, &world, 1, |_, index| f32::from(scan.values[index] > 300.0))?;
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn write_nifti(
    file: impl Write,
    frame: &WorldFrame,
    volumes: usize,
    value: impl Fn(usize, &[usize]) -> f32 + Sync,
) -> io::Result<()> {
    write_slabs(file, frame, volumes, |volume, ranges| {
        let at = |mut flat: usize| {
            let mut index = [0; 3];
            for (axis, range) in ranges.iter().enumerate().rev() {
                (index[axis], flat) = (range.start + flat % range.len(), flat / range.len());
            }
            value(volume, &index[..ranges.len()])
        };
        Ok((0..ranges.iter().map(Range::len).product::<usize>()).into_par_iter().map(at).collect())
    })
}

/// Like [`write_nifti`], but `slab` gives a volume's values on ranges of the model's x, (y,) z, with z fastest.
pub(in crate::io) fn write_slabs(
    file: impl Write,
    frame: &WorldFrame,
    volumes: usize,
    mut slab: impl FnMut(usize, &[Range<usize>]) -> io::Result<Vec<f32>>,
) -> io::Result<()> {
    let [ni, nj, nk] = frame.voxels;
    let lengths = [ni, nj, nk, volumes];
    let mut stream = Gzip::begin(file)?;
    stream.append(Piece::of(&header::for_floats(&lengths[..3 + usize::from(volumes != 1)], &frame.placement))?)?;
    for (volume, first) in (0..volumes).flat_map(|volume| (0..nk).step_by(PLANES).map(move |first| (volume, first))) {
        let voxels = [0..ni, 0..nj, first..nk.min(first + PLANES)];
        let values = slab(volume, &Vec::from_iter(frame.axes.iter().map(|&axis| voxels[axis].clone())))?;
        let (mut strides, mut stride) = ([0; 3], 1);
        for &axis in frame.axes.iter().rev() {
            (strides[axis], stride) = (stride, stride * voxels[axis].len());
        }
        let plane = |k: usize| {
            let indices = (0..nj).flat_map(|j| (0..ni).map(move |i| i * strides[0] + j * strides[1] + k * strides[2]));
            Piece::of(Vec::from_iter(indices.map(|index| values[index].to_le_bytes())).as_flattened())
        };
        let pieces: Vec<_> = (0..voxels[2].len()).into_par_iter().map(plane).collect();
        pieces.into_iter().try_for_each(|piece| stream.append(piece?))?;
    }
    stream.finish()
}

/// Deflated blocks that end on a whole byte and leave the stream open, so that threads can make them apart.
struct Piece {
    packed: Vec<u8>,
    checksum: Crc,
}

impl Piece {
    fn of(bytes: &[u8]) -> io::Result<Self> {
        let (mut encoder, mut checksum) = (DeflateEncoder::new(Vec::new(), Compression::fast()), Crc::new());
        encoder.write_all(bytes)?;
        checksum.update(bytes);
        Ok(Piece { packed: encoder.flush_finish()?, checksum })
    }
}

/// One gzip member (RFC 1952) made of pieces.
struct Gzip<W> {
    file: W,
    checksum: Crc,
}

impl<W: Write> Gzip<W> {
    fn begin(mut file: W) -> io::Result<Self> {
        file.write_all(b"\x1f\x8b\x08\0\0\0\0\0\x04\xff")?;
        Ok(Gzip { file, checksum: Crc::new() })
    }

    fn append(&mut self, piece: Piece) -> io::Result<()> {
        self.checksum.combine(&piece.checksum);
        self.file.write_all(&piece.packed)
    }

    fn finish(mut self) -> io::Result<()> {
        const EMPTY_LAST_BLOCK: &[u8] = b"\x03\0";
        let trailer = [self.checksum.sum(), self.checksum.amount()].map(u32::to_le_bytes);
        self.file.write_all(&[EMPTY_LAST_BLOCK, trailer.as_flattened()].concat())?;
        self.file.flush()
    }
}
