//! NIfTI-1 and NIfTI-2 scans. The voxel axes are the model's x, y and z.

use std::path::{Path, PathBuf};

use super::layout::Layout;
use super::sample::{ByteOrder, Kind, Real, SampleType, rescale};
use super::source::Source;
use super::{Contents, Header, ReadOptions, dense, named, unit};
use crate::error::{Result, refuse};
use crate::io::nifti::WorldFrame;
use crate::io::nifti::header::{self, Placement};

/// The header, if the file begins with one.
pub(super) fn find(source: &mut Source) -> Result<Option<header::Header>> {
    Ok(header::Header::parse(source.peek(header::LONGEST)?))
}

pub(super) fn read<T: Real>(source: &mut Source, nifti: &header::Header, options: &ReadOptions) -> Result<Contents<T>> {
    let order = if nifti.is_big_endian { ByteOrder::Big } else { ByteOrder::Little };
    let sample = SampleType { kind: kind(nifti.datatype)?, order };
    let (voxels, volumes) = lengths(&nifti.dim)?;
    let volume = match options.index {
        None if volumes > 1 => refuse!("the scan has {volumes} volumes; choose one with --index, from 0"),
        Some(index) if index >= volumes => refuse!("--index is {index}, but the scan has {volumes} volumes, from 0"),
        index => index.unwrap_or(0),
    };
    let layout = Layout::new(&voxels, options.axes.as_deref())?.reversed();
    let read_samples = |source: &mut Source| {
        source.skip(nifti.start as usize)?;
        dense::check_length(source, layout.count().saturating_mul(volumes), sample)?;
        source.skip(volume * layout.count() * sample.size())?;
        dense::read::<T>(source, sample, &layout, options)
    };
    let mut values = if nifti.is_detached {
        let file = image_file(source.path())?;
        Source::with(&file, read_samples).map_err(named(&file))?
    } else {
        read_samples(source)?
    };
    let mut format = format!("NIfTI-{}, {sample}", nifti.version);
    // A slope of 0 or NaN means that the samples are not scaled.
    let [slope, intercept] = nifti.scaling.map(|value| if value.is_finite() { value } else { 0.0 });
    if slope != 0.0 && [slope, intercept] != [1.0, 0.0] {
        rescale(&mut values, slope, intercept);
        format += &format!(", times {} plus {}", slope as f32, intercept as f32);
    }
    let header = geometry(&nifti.placement, voxels, layout.places(), options);
    Ok(Contents { values, axes: layout.axes.clone(), format, header, notices: Vec::new() })
}

fn kind(datatype: i32) -> Result<Kind> {
    Ok(match datatype {
        2 => Kind::Unsigned(1),
        4 => Kind::Signed(2),
        8 => Kind::Signed(4),
        16 => Kind::Float(4),
        64 => Kind::Float(8),
        256 => Kind::Signed(1),
        512 => Kind::Unsigned(2),
        768 => Kind::Unsigned(4),
        1024 => Kind::Signed(8),
        1280 => Kind::Unsigned(8),
        1536 => Kind::Float(16),
        _ => refuse!(
            "the voxels are not real numbers, but colours, bits or complex (datatype {datatype}); save them as \
             integers or floats"
        ),
    })
}

/// The voxels along i, j and k, and the number of such volumes.
fn lengths(dim: &[f64; 8]) -> Result<([usize; 3], usize)> {
    let used = dim.get(1..=dim[0] as usize).filter(|used| !used.is_empty() && used.iter().all(|&length| length >= 1.0));
    let Some(used) = used else {
        refuse!("the NIfTI header is damaged: its dim is {dim:?}; copy or save the file again");
    };
    let voxels = [0, 1, 2].map(|axis| used.get(axis).map_or(1, |&length| length as usize));
    Ok((voxels, used.iter().skip(3).product::<f64>() as usize))
}

/// The .img file that belongs to a .hdr file.
fn image_file(header: &Path) -> Result<PathBuf> {
    let is_packed = header.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("gz"));
    let unpacked = if is_packed { header.with_extension("") } else { header.into() };
    let mut places = ["img", "img.gz", "IMG"].into_iter().map(|extension| unpacked.with_extension(extension));
    match places.find(|place| place.is_file() && place != header) {
        Some(place) => Ok(place),
        None => refuse!(
            "its voxels are in {}, which is missing; put that file beside the header",
            unpacked.with_extension("img").display()
        ),
    }
}

/// `axes` says which of i, j and k each of the model's axes is.
fn geometry(placement: &Placement, voxels: [usize; 3], axes: Vec<usize>, options: &ReadOptions) -> Header {
    let metres = placement.metres().unwrap_or(1e-3);
    let origin = vec![0.0; axes.len()];
    let mut frame = WorldFrame { placement: placement.clone(), metres, voxels, axes, spacing: Vec::new(), origin };
    let (steps, shear) = (frame.steps(), frame.shear());
    let mut header = Header { names_axes: true, ..Header::default() };
    if !steps.iter().all(|step| step.is_normal()) || !frame.affine().as_flattened().iter().all(|x| x.is_finite()) {
        header.spacing_doubt = Some("the header's affine gives the voxels no size".into());
        return header;
    }
    // The lengths of an oblique affine's columns carry its rounding, and pixdim does not.
    let stated: Vec<f64> = frame.axes.iter().map(|&axis| placement.voxel()[axis] * metres).collect();
    let agree = stated.iter().zip(&steps).all(|(stated, step)| (stated / step - 1.0).abs() < 1e-4);
    frame.spacing = (if agree { &stated } else { &steps }).iter().map(|&step| unit::rounded(step, 7)).collect();
    if shear > 1e-3 {
        header.spacing_doubt = Some(format!(
            "the voxel axes are {:.2}° off square, as from a tilted gantry. Resample the scan; or, to ignore the tilt",
            shear.min(1.0).asin().to_degrees()
        ));
    } else {
        header.spacing = Some(frame.spacing.clone());
    }
    if options.spacing.is_none() && placement.metres().is_none() {
        header.notices.push(format!(
            "the header names no unit of length, so it is taken as mm, which makes the spacing {:?} m; --spacing \
             overrides that",
            frame.spacing
        ));
    }
    if options.spacing.is_none() && !agree {
        header.notices.push(format!(
            "the header's pixdim disagrees with its sform, whose spacing of {:?} m is used; --spacing overrides that",
            frame.spacing
        ));
    }
    if let (Some(sform), Some(qform)) = (placement.sform(), placement.qform()) {
        let reach = [voxels[0], voxels[1], voxels[2], 1].map(|count| count as f64);
        let apart = |row: usize| (0..4).map(|at| (sform[row][at] - qform[row][at]).abs() * reach[at]).sum::<f64>();
        if agree && (0..3).any(|row| apart(row) * metres > 0.5 * steps[0]) {
            header.notices.push("the qform and the sform differ; world coordinates are the sform's".into());
        }
    }
    Header { world: Some(frame), ..header }
}
