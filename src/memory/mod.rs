//! Large allocations, and how much room there is for them.

mod cgroup;

use std::path::Path;

use bytemuck::Pod;

/// A zeroed array that costs nothing until it is written, and is then mapped in huge pages where the system has
/// them: faulting in 4 KiB pages would take longer than the first pass over the array.
pub(crate) fn zeros<T: Pod>(length: usize) -> Vec<T> {
    #[cfg(target_os = "linux")]
    if let Some(values) = in_fresh_pages(length) {
        return values;
    }
    bytemuck::zeroed_vec(length)
}

/// Asking the allocator for zeros will not do: once a large array has been freed it serves the next from its heap,
/// and clears all of it at once, on one thread and in small pages.
#[cfg(target_os = "linux")]
fn in_fresh_pages<T: Pod>(length: usize) -> Option<Vec<T>> {
    const HUGE_PAGE: usize = 2 << 20;
    /// A multiple of every processor's small page.
    const PAGE: usize = 64 << 10;
    let bytes = length.checked_mul(size_of::<T>()).filter(|&bytes| bytes >= 2 * HUGE_PAGE)?;
    let mut values = Vec::<T>::with_capacity(length);
    let start = values.as_mut_ptr().cast::<u8>();
    let head = start.addr().next_multiple_of(PAGE) - start.addr();
    let whole = (bytes - head) / PAGE * PAGE;
    // SAFETY: all ranges lie within the new allocation. Heap pages that are given back read as zeros afterwards, the
    // two ends are cleared by hand, and any bytes are a valid `T`.
    unsafe {
        if libc::madvise(start.add(head).cast(), whole, libc::MADV_DONTNEED) != 0 {
            return None;
        }
        libc::madvise(start.add(head).cast(), whole, libc::MADV_HUGEPAGE);
        start.write_bytes(0, head);
        start.add(head + whole).write_bytes(0, bytes - head - whole);
        values.set_len(length);
    }
    Some(values)
}

/// While it lives, arrays of a few megabytes that are freed are kept for the next, not given back to the system and
/// faulted in again.
pub(crate) struct Reuse;

impl Reuse {
    pub fn new() -> Self {
        // The GNU allocator keeps up to twice the largest block of less than 32 MiB that it has freed.
        drop(std::hint::black_box(Vec::<u8>::with_capacity(30 << 20)));
        Reuse
    }
}

impl Drop for Reuse {
    fn drop(&mut self) {
        #[cfg(all(target_os = "linux", target_env = "gnu"))]
        // SAFETY: it only gives back memory that is free.
        unsafe {
            libc::malloc_trim(0);
        }
    }
}

/// The bytes that this process can still take: the least of the free memory, its control groups' and its own limit.
pub(crate) fn available() -> u64 {
    let mut system = sysinfo::System::new();
    system.refresh_memory_specifics(sysinfo::MemoryRefreshKind::nothing().with_ram());
    let free = free_of(system.total_memory(), system.used_memory(), system.available_memory());
    free.min(cgroup::room(Path::new("/")).unwrap_or(u64::MAX)).min(address_space())
}

/// macOS calls the pages of running programs available, since it could compress them, so those in use are taken from
/// the total too. A system that tells nothing sets no limit.
fn free_of(total: u64, used: u64, available: u64) -> u64 {
    match (total, available) {
        (0, _) => u64::MAX,
        (_, 0) => total.saturating_sub(used),
        _ => total.saturating_sub(used).min(available),
    }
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

#[cfg(test)]
mod tests {
    #[test]
    fn memory_that_programs_use_is_not_free() {
        const GB: u64 = 1_000_000_000;
        // As Linux reports it, as macOS does, with no figure for what is available, and with none at all.
        assert_eq!(super::free_of(16 * GB, 10 * GB, 6 * GB), 6 * GB);
        assert_eq!(super::free_of(16 * GB, 10 * GB, 13 * GB), 6 * GB);
        assert_eq!(super::free_of(16 * GB, 10 * GB, 0), 6 * GB);
        assert_eq!(super::free_of(0, 0, 0), u64::MAX);
    }

    #[test]
    fn zeros_are_zero_in_memory_that_was_used() {
        for length in [3_000_001, 1_500_003, 1_500_003, 1_100_000, 7] {
            let mut values = super::zeros::<u32>(length);
            assert!(values.len() == length && values.iter().all(|&value| value == 0));
            values.fill(u32::MAX);
            std::hint::black_box(&values);
        }
    }
}
