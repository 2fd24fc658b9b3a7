//! Large allocations, and how much room there is for them.

use bytemuck::Zeroable;

/// A zeroed array that costs nothing until it is written, and is then mapped in huge pages where the system has
/// them: faulting in 4 KiB pages would take longer than the first pass over the array.
pub(crate) fn zeros<T: Zeroable>(length: usize) -> Vec<T> {
    let mut values = bytemuck::zeroed_vec(length);
    prefer_huge_pages(&mut values);
    values
}

#[cfg(target_os = "linux")]
fn prefer_huge_pages<T>(values: &mut [T]) {
    const HUGE_PAGE: usize = 2 << 20;
    let start = values.as_mut_ptr().cast::<u8>();
    let skip = start.align_offset(HUGE_PAGE);
    let length = size_of_val(values).saturating_sub(skip) / HUGE_PAGE * HUGE_PAGE;
    if length > 0 {
        // SAFETY: the range lies within `values`, and this advice changes no content.
        unsafe { libc::madvise(start.add(skip).cast(), length, libc::MADV_HUGEPAGE) };
    }
}

#[cfg(not(target_os = "linux"))]
fn prefer_huge_pages<T>(_: &mut [T]) {}

/// The bytes that this process can still take: the least of the free memory, its container's and its own limit.
pub(crate) fn available() -> u64 {
    let mut system = sysinfo::System::new();
    system.refresh_memory();
    let known = |bytes: u64| if bytes == 0 { u64::MAX } else { bytes };
    let container = system.cgroup_limits().map_or(0, |limits| limits.total_memory.saturating_sub(limits.rss));
    known(system.available_memory()).min(known(container)).min(address_space())
}

#[cfg(unix)]
fn address_space() -> u64 {
    let mut limit = libc::rlimit { rlim_cur: libc::RLIM_INFINITY, rlim_max: libc::RLIM_INFINITY };
    // SAFETY: `limit` is a valid place for the answer, and keeps its value if the call fails.
    unsafe { libc::getrlimit(libc::RLIMIT_AS, &mut limit) };
    // Code, stacks and the allocator's arenas take address space too.
    (limit.rlim_cur as f64 * 0.8) as u64
}

#[cfg(not(unix))]
fn address_space() -> u64 {
    u64::MAX
}

/// A size for people to read, such as "1.2 GB".
pub(crate) fn readable(bytes: f64) -> String {
    let units = ["bytes", "kB", "MB", "GB", "TB", "PB", "EB"];
    let power = ((bytes.max(1.0).log10() / 3.0) as usize).min(units.len() - 1);
    let value = bytes / 1000f64.powi(power as i32);
    match value {
        1000.0.. => format!("{bytes:.1e} bytes"),
        _ => format!("{value:.*} {}", usize::from(power > 0 && value < 10.0), units[power]),
    }
}
