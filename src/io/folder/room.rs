//! The free space on the output's disk.

use std::path::Path;

use crate::memory::readable;

/// Only a warning: the disk may compress, or be cleared while the job runs, and a full one loses nothing.
pub fn shortage(folder: &Path, bytes: f64) -> Option<String> {
    let free = free_bytes(folder).filter(|&free| free < bytes)?;
    Some(format!(
        "the results need {} more, but the disk of {} has {} free: make room, or write less",
        readable(bytes),
        folder.display(),
        readable(free)
    ))
}

#[cfg(unix)]
fn free_bytes(folder: &Path) -> Option<f64> {
    let path = std::ffi::CString::new(folder.as_os_str().as_encoded_bytes()).ok()?;
    // SAFETY: the struct is plain integers, for which zeros are valid, and both pointers outlive the call.
    let (status, disk) = unsafe {
        let mut disk: libc::statvfs = std::mem::zeroed();
        (libc::statvfs(path.as_ptr(), &mut disk), disk)
    };
    (status == 0 && disk.f_blocks > 0).then_some(disk.f_bavail as f64 * disk.f_frsize as f64)
}

#[cfg(not(unix))]
fn free_bytes(_: &Path) -> Option<f64> {
    None
}
