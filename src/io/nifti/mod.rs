//! NIfTI-1 and NIfTI-2: the header, the frame that it defines, and a writer. `read` has the reader.

mod frame;
pub(super) mod header;
mod write;

pub use frame::WorldFrame;
pub use write::write_nifti;
pub(in crate::io) use write::write_slabs;
