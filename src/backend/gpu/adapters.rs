//! Finding the machine's adapters, and choosing one.

use wgpu::{Adapter, AdapterInfo, Backends, DeviceType};

use super::kernels::{SCRATCH, THREADS};
use crate::error::{Error, Result};

/// An adapter: a card, or a software driver, as one graphics API offers it.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct DeviceInfo {
    /// The value of the environment variable `EIKOHELM_GPU` that picks it.
    pub index: usize,
    /// As the driver gives it.
    pub name: String,
    /// Vulkan, Metal, DX12 or GL.
    pub api: String,
    /// The driver's name and version, if it tells them.
    pub driver: String,
    /// False for a driver that runs on the CPU.
    pub hardware: bool,
    /// Whether [`Backend::Gpu`](crate::Backend::Gpu) takes it. [`Backend::Auto`](crate::Backend::Auto) does too if it
    /// is hardware.
    pub chosen: bool,
}

/// The adapters that can run the solver, best first, among those that the environment variables `WGPU_BACKEND` and
/// `WGPU_ADAPTER_NAME` allow.
///
/// ```
/// for device in eikohelm::devices() {
///     println!("{}: {} on {}", device.index, device.name, device.api);
/// }
/// ```
pub fn devices() -> Vec<DeviceInfo> {
    let choice = Choice::from_environment();
    let describe = |(index, adapter): (usize, &Adapter)| {
        let info = adapter.get_info();
        DeviceInfo {
            index,
            api: api(&info).into(),
            driver: format!("{} {}", info.driver, info.driver_info).trim().into(),
            hardware: is_hardware(&info),
            chosen: choice.index() == Some(index),
            name: info.name,
        }
    };
    choice.adapters(|_| false).iter().enumerate().map(describe).collect()
}

/// What the user asks for.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Choice {
    pub backends: Backends,
    /// A part of the adapter's name.
    pub name: Option<String>,
    /// Its place among those that are left.
    pub index: Option<String>,
}

impl Choice {
    pub fn from_environment() -> Self {
        let variable = |name| std::env::var(name).ok().filter(|value| !value.trim().is_empty());
        Choice {
            backends: variable("WGPU_BACKEND").map_or(Backends::all(), |list| Backends::from_comma_list(&list)),
            name: variable("WGPU_ADAPTER_NAME"),
            index: variable("EIKOHELM_GPU"),
        }
    }

    fn index(&self) -> Option<usize> {
        self.index.as_ref().map_or(Some(0), |index| index.trim().parse().ok())
    }

    pub fn adapter(&self) -> Result<Adapter> {
        // Loading GL is slow, and all that it can put ahead of an adapter already found is a card.
        let settled = |found: &[Adapter]| {
            let candidate = self.index().and_then(|index| found.get(index));
            candidate.is_some_and(|adapter| is_hardware(&adapter.get_info()) || !card_may_exist())
        };
        let adapters = self.adapters(settled);
        self.index().and_then(|index| adapters.get(index).cloned()).ok_or_else(|| {
            Error::Device(match &self.index {
                Some(index) if !adapters.is_empty() => format!(
                    "EIKOHELM_GPU is {index:?}, but the adapters are numbered 0 to {}; `eikohelm devices` lists them",
                    adapters.len() - 1
                ),
                _ if self.name.is_some() || self.backends != Backends::all() => {
                    "no GPU adapter matches WGPU_BACKEND and WGPU_ADAPTER_NAME; unset them, and `eikohelm devices` \
                     lists all that there are"
                        .into()
                }
                _ => "no GPU adapter was found; install the card's Vulkan driver or a software one (on Debian and \
                      Ubuntu, mesa-vulkan-drivers), or use --backend cpu"
                    .into(),
            })
        })
    }

    /// Best first. GL is left out if the list without it is `enough`.
    fn adapters(&self, enough: impl Fn(&[Adapter]) -> bool) -> Vec<Adapter> {
        let mut adapters = Vec::new();
        for backends in [self.backends & Backends::PRIMARY, self.backends & Backends::GL] {
            if backends.is_empty() || enough(&adapters) {
                continue;
            }
            let mut descriptor = wgpu::InstanceDescriptor::new_without_display_handle_from_env();
            descriptor.backends = backends;
            // An allocation that fails is better than one that the driver pages to the host.
            descriptor.memory_budget_thresholds.for_resource_creation = Some(97);
            let found = pollster::block_on(wgpu::Instance::new(descriptor).enumerate_adapters(backends));
            adapters.extend(found.into_iter().filter(|adapter| is_capable(adapter) && self.allows(adapter)));
            adapters.sort_by_cached_key(|adapter| rank(&adapter.get_info()));
        }
        adapters
    }

    fn allows(&self, adapter: &Adapter) -> bool {
        self.name.as_ref().is_none_or(|part| adapter.get_info().name.to_lowercase().contains(&part.to_lowercase()))
    }
}

/// Identical cards come out next to each other, in the order of their slots.
fn rank(info: &AdapterInfo) -> impl Ord + use<> {
    let (gl, discrete) = (info.backend == wgpu::Backend::Gl, info.device_type == DeviceType::DiscreteGpu);
    (!is_hardware(info), gl, !discrete, info.backend as u8, info.device_pci_bus_id.clone())
}

fn is_capable(adapter: &Adapter) -> bool {
    let limits = adapter.limits();
    adapter.get_downlevel_capabilities().flags.contains(wgpu::DownlevelFlags::COMPUTE_SHADERS)
        && limits.max_storage_buffers_per_shader_stage >= super::device::STORAGE_BINDINGS.len() as u32
        && limits.max_compute_invocations_per_workgroup.min(limits.max_compute_workgroup_size_x) >= THREADS as u32
        && limits.max_compute_workgroup_storage_size >= (SCRATCH * super::COMPLEX) as u32
}

pub(super) fn is_hardware(info: &AdapterInfo) -> bool {
    info.device_type != DeviceType::Cpu
}

/// The size of the card's own memory, if the driver tells it.
#[cfg(any(windows, target_os = "linux"))]
pub(super) fn memory_size(adapter: &Adapter) -> Option<u64> {
    const DEVICE_LOCAL: u32 = 1;
    // SAFETY: the adapter is only asked for its properties, through the instance that it belongs to.
    let memory = unsafe {
        let vulkan = adapter.as_hal::<wgpu::hal::api::Vulkan>()?;
        vulkan.shared_instance().raw_instance().get_physical_device_memory_properties(vulkan.raw_physical_device())
    };
    let heaps = memory.memory_heaps_as_slice().iter();
    heaps.filter(|heap| heap.flags.as_raw() & DEVICE_LOCAL != 0).map(|heap| heap.size).max()
}

#[cfg(not(any(windows, target_os = "linux")))]
pub(super) fn memory_size(_: &Adapter) -> Option<u64> {
    None
}

pub(super) fn api(info: &AdapterInfo) -> &'static str {
    match info.backend {
        wgpu::Backend::Vulkan => "Vulkan",
        wgpu::Backend::Metal => "Metal",
        wgpu::Backend::Dx12 => "DX12",
        wgpu::Backend::Gl => "GL",
        other => other.to_str(),
    }
}

/// False if it is known, without loading a driver, that there is no card. On Linux every driver needs a device file.
pub(super) fn card_may_exist() -> bool {
    let holds = |folder: &str, prefixes: &[&str]| {
        let mut names = std::fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.file_name());
        names.any(|name| prefixes.iter().any(|prefix| name.to_string_lossy().starts_with(prefix)))
    };
    !cfg!(target_os = "linux")
        || holds("/dev/dri", &["renderD"])
        || holds("/dev", &["nvidia", "nvhost", "nvgpu", "dxg", "mali", "kgsl", "galcore"])
}

#[cfg(test)]
mod tests {
    use super::*;

    fn refusal(name: Option<&str>, index: Option<&str>) -> String {
        let choice = Choice { backends: Backends::PRIMARY, name: name.map(Into::into), index: index.map(Into::into) };
        match choice.adapter() {
            Err(Error::Device(message)) => message,
            other => panic!("{other:?}"),
        }
    }

    #[test]
    fn a_choice_that_matches_nothing_names_its_variable() {
        assert!(refusal(Some("no such card"), None).contains("WGPU_ADAPTER_NAME"));
        assert!(refusal(None, Some("99")).contains("EIKOHELM_GPU is \"99\""));
        assert!(refusal(None, Some("first")).contains("EIKOHELM_GPU is \"first\""));
    }

    #[test]
    fn cards_rank_before_software_and_identical_ones_by_slot() {
        let info = |kind, backend, slot: &str| AdapterInfo {
            device_pci_bus_id: slot.into(),
            ..AdapterInfo::new(kind, backend)
        };
        let best_first = [
            info(DeviceType::DiscreteGpu, wgpu::Backend::Vulkan, "0000:01:00.0"),
            info(DeviceType::DiscreteGpu, wgpu::Backend::Vulkan, "0000:02:00.0"),
            info(DeviceType::DiscreteGpu, wgpu::Backend::Dx12, "0000:01:00.0"),
            info(DeviceType::IntegratedGpu, wgpu::Backend::Vulkan, "0000:00:02.0"),
            info(DeviceType::Other, wgpu::Backend::Gl, ""),
            info(DeviceType::Cpu, wgpu::Backend::Vulkan, ""),
        ];
        assert!(best_first.windows(2).all(|pair| rank(&pair[0]) < rank(&pair[1])));
    }
}
