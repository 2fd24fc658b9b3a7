//! LZF, the fast compression that h5py brings: runs of literal bytes, and copies of earlier output.

use hdf5_reader::error::Error as Fault;
use hdf5_reader::messages::filter_pipeline::FilterDescription;

/// Its registered number.
pub const FILTER: u16 = 32000;

pub fn unpack(filter: &FilterDescription, packed: &[u8], _: usize) -> Result<Vec<u8>, Fault> {
    // h5py notes the size of a chunk. LZF itself expands 88 times at most.
    let limit = filter.client_data.get(2).filter(|&&size| size > 0).map_or(1 << 28, |&size| size as usize + 4);
    decode(packed, limit).ok_or_else(|| Fault::InvalidData("a chunk is not valid LZF".into()))
}

fn decode(mut packed: &[u8], limit: usize) -> Option<Vec<u8>> {
    let mut output = Vec::new();
    while let Some(control) = packed.split_off_first().map(|&byte| usize::from(byte)) {
        if control < 32 {
            output.extend_from_slice(packed.split_off(..=control)?);
        } else {
            let more = if control >> 5 == 7 { *packed.split_off_first()? } else { 0 };
            let distance = ((control & 31) << 8 | usize::from(*packed.split_off_first()?)) + 1;
            let first = output.len().checked_sub(distance)?;
            // The copy may overlap its own output.
            (first..first + (control >> 5) + usize::from(more) + 2).for_each(|at| output.push(output[at]));
        }
        if output.len() > limit {
            return None;
        }
    }
    Some(output)
}
