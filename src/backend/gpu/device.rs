//! An open device with its compiled kernels, and the turning of its failures into errors.

use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};

use serde::{Deserialize, Serialize};

use super::adapters::{self, Choice};
use super::kernels::{self, ENTRY_POINTS, Kernel};
use crate::error::{Error, Result};
use crate::memory;

/// Whether each storage buffer of shaders/common.wgsl is read-only. They follow the two uniforms.
pub(super) const STORAGE_BINDINGS: [bool; 6] = [false, true, true, false, true, false];

/// No buffer is larger, whatever the adapter allows: indices stay within i32, and a dispatch stays short.
const LARGEST_BUFFER: u64 = 1 << 30;

/// The share of a card's memory that a job may plan with. The display and the driver need some.
const USABLE: f64 = 0.85;

/// What a cost model needs to know of a device.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Rates {
    /// Of a = b + 3c on vectors beyond its cache.
    pub bytes_per_second: f64,
    /// Of stepping in 3D, which may be bound by arithmetic and not by bandwidth.
    pub node_steps_per_second: f64,
    /// What a dispatch takes that has next to no work.
    pub dispatch_seconds: f64,
    /// What fetching a few bytes takes.
    pub readback_seconds: f64,
    pub bus_bytes_per_second: f64,
    /// The bytes that a job may take. `u64::MAX` if the driver does not tell: then only an allocation finds out.
    #[serde(skip)]
    pub memory: u64,
    /// Whether those bytes come out of the host's memory.
    #[serde(skip)]
    pub shares_host_memory: bool,
}

/// Clones share everything.
#[derive(Clone)]
pub(crate) struct Device(Arc<Opened>);

pub(super) struct Opened {
    pub device: wgpu::Device,
    pub queue: wgpu::Queue,
    pub bindings: wgpu::BindGroupLayout,
    pub limits: wgpu::Limits,
    info: wgpu::AdapterInfo,
    memory_size: Option<u64>,
    findings: Findings,
    module: OnceLock<wgpu::ShaderModule>,
    pipelines: [OnceLock<wgpu::ComputePipeline>; ENTRY_POINTS.len()],
    /// Why the device can no longer be trusted.
    lost: Arc<OnceLock<String>>,
    /// One thread at a time: GL gives up on a context that another thread holds for long.
    turn: Mutex<()>,
    /// The process that opened it. A forked child has none of the driver's threads, and would wait for them for ever.
    process: u32,
}

/// What is found out about a device once.
#[derive(Default)]
pub(super) struct Findings {
    pub measured: OnceLock<Rates>,
    /// What it computes wrongly, if anything.
    pub fault: OnceLock<Option<String>>,
    #[cfg(test)]
    pub pretended: OnceLock<Rates>,
}

impl Device {
    /// The chosen adapter, if it is a card.
    pub fn hardware() -> Option<Device> {
        adapters::card_may_exist().then(Device::any)?.ok().filter(|device| device.is_hardware())
    }

    /// The chosen adapter, be it a card or software. It stays open, with its kernels compiled, for later calls.
    pub fn any() -> Result<Device> {
        static LAST: Mutex<Option<(Choice, Device)>> = Mutex::new(None);
        let (choice, mut last) = (Choice::from_environment(), lock(&LAST));
        match &*last {
            Some((chosen, device)) if *chosen == choice && device.0.lost.get().is_none() => Ok(device.clone()),
            _ => {
                let device = Device::open(&choice, |_| ())?;
                *last = Some((choice, device.clone()));
                Ok(device)
            }
        }
    }

    /// The best adapter of `backends`, opened anew, with its limits lowered by `lower`.
    #[cfg(test)]
    pub fn limited(backends: wgpu::Backends, lower: impl FnOnce(&mut wgpu::Limits)) -> Device {
        Device::open(&Choice { backends, name: None, index: None }, lower).unwrap()
    }

    /// A device of its own, which reports these rates.
    #[cfg(test)]
    pub fn with_rates(rates: Rates) -> Device {
        let device = Device::limited(wgpu::Backends::PRIMARY, |_| ());
        device.0.findings.pretended.set(rates).unwrap();
        device
    }

    /// Makes a device that has not yet been used misread every operator by 10%, and report no error.
    #[cfg(test)]
    pub fn miscomputing(self) -> Device {
        let (right, wrong) = ("bitcast<f32>(coefficients[index])", "1.1 * bitcast<f32>(coefficients[index])");
        assert!(kernels::source().contains(right));
        self.0.module.set(compile(&self.0.device, kernels::source().replace(right, wrong))).unwrap();
        self
    }

    #[cfg(test)]
    pub fn lose(&self) {
        self.0.device.destroy();
    }

    fn open(choice: &Choice, lower: impl FnOnce(&mut wgpu::Limits)) -> Result<Device> {
        let adapter = choice.adapter()?;
        let (info, mut limits) = (adapter.get_info(), adapter.limits());
        lower(&mut limits);
        let descriptor = wgpu::DeviceDescriptor {
            required_limits: limits.clone(),
            memory_hints: wgpu::MemoryHints::MemoryUsage,
            ..Default::default()
        };
        let (device, queue) = pollster::block_on(adapter.request_device(&descriptor)).map_err(|error| {
            Error::Device(format!("cannot open {}: {error}; update its driver, or use --backend cpu", info.name))
        })?;

        let lost = Arc::new(OnceLock::new());
        let (on_loss, on_error) = (lost.clone(), lost.clone());
        device.set_device_lost_callback(move |_, cause| _ = on_loss.set(format!("the device was lost ({cause})")));
        device.on_uncaptured_error(Arc::new(move |error| _ = on_error.set(error.to_string())));
        let bindings = bindings(&device);
        Ok(Device(Arc::new(Opened {
            device,
            queue,
            bindings,
            limits,
            info,
            memory_size: adapters::memory_size(&adapter),
            findings: Findings::default(),
            module: OnceLock::new(),
            pipelines: Default::default(),
            lost,
            turn: Mutex::new(()),
            process: std::process::id(),
        })))
    }

    pub fn description(&self) -> String {
        let software = if self.is_hardware() { "" } else { ", software" };
        format!("{} ({}{software})", self.0.info.name, adapters::api(&self.0.info))
    }

    /// Text that changes with the card, its slot and its driver.
    pub(super) fn identity(&self) -> String {
        format!("{:?}", self.0.info)
    }

    /// False for a driver that runs on the CPU.
    pub fn is_hardware(&self) -> bool {
        adapters::is_hardware(&self.0.info)
    }

    pub(super) fn findings(&self) -> &Findings {
        &self.0.findings
    }

    /// The bytes that a job may take now.
    pub(super) fn usable_memory(&self) -> u64 {
        let own = self.0.memory_size.filter(|_| self.is_hardware()).map(|bytes| (bytes as f64 * USABLE) as u64);
        own.unwrap_or(u64::MAX).min(if self.uses_host_memory() { memory::available() } else { u64::MAX })
    }

    /// Whether buffers come out of the host's memory. Integrated cards may have a share of their own, so for them
    /// the driver decides what fits.
    pub(super) fn uses_host_memory(&self) -> bool {
        !self.is_hardware() || (self.0.info.backend == wgpu::Backend::Metal && cfg!(target_arch = "aarch64"))
    }

    pub(super) fn limits(&self) -> &wgpu::Limits {
        &self.0.limits
    }

    /// The most bytes that a kernel can be given in one buffer.
    pub(super) fn largest_buffer(&self) -> u64 {
        self.0.limits.max_storage_buffer_binding_size.min(self.0.limits.max_buffer_size).min(LARGEST_BUFFER)
    }

    /// Runs `calls`, the only way to reach wgpu, and reports whatever went wrong in them.
    pub(super) fn with<T>(&self, calls: impl FnOnce(&Opened) -> std::result::Result<T, String>) -> Result<T> {
        if self.0.process != std::process::id() {
            let remedy = "start processes by spawning, or use --backend cpu";
            return Err(Error::Device(format!("{} was opened before a fork; {remedy}", self.description())));
        }
        let _turn = lock(&self.0.turn);
        let filters = [wgpu::ErrorFilter::Validation, wgpu::ErrorFilter::Internal, wgpu::ErrorFilter::OutOfMemory];
        let [validation, internal, memory] = filters.map(|filter| self.0.device.push_error_scope(filter));
        let outcome = self.0.lost.get().map_or_else(|| calls(&self.0), |cause| Err(cause.clone()));
        let [memory, internal, validation] =
            [memory, internal, validation].map(|scope| pollster::block_on(scope.pop()));
        if memory.is_some() {
            return Err(self.too_small("its memory ran out"));
        }
        let cause = self.0.lost.get().cloned().or(internal.or(validation).map(|error| error.to_string()));
        cause.map_or(outcome, Err).map_err(|cause| {
            let cause = cause.split_whitespace().collect::<Vec<_>>().join(" ");
            Error::Device(format!("{} failed: {cause}; try again, or use --backend cpu", self.description()))
        })
    }

    /// The error for results that are wrong although no call failed.
    pub fn computes_wrongly(&self, evidence: &str) -> Error {
        Error::Device(format!(
            "{} computes wrongly: {evidence}; update its driver, choose another adapter, or use --backend cpu",
            self.description()
        ))
    }

    /// Refuses `bytes` of buffers if they would come out of the host's memory and that has no room. Such memory is only
    /// promised: the process would be killed on using it, where a card's allocation fails.
    pub(super) fn reserve(&self, bytes: u64) -> Result<()> {
        let free = if self.uses_host_memory() { memory::available() } else { u64::MAX };
        if bytes > free {
            let [needed, free] = [bytes, free].map(|bytes| memory::readable(bytes as f64));
            return Err(self.too_small(&format!("it needs {needed}, and {free} is free")));
        }
        Ok(())
    }

    /// The error for a grid whose thinnest slab is too large.
    pub(super) fn too_thick(&self, needed: u64, allowed: u64) -> Error {
        let [needed, allowed] = [needed, allowed].map(|bytes| memory::readable(bytes as f64));
        self.too_small(&format!("a slice of the grid takes {needed}, and a buffer holds {allowed}"))
    }

    pub(super) fn too_small(&self, cause: &str) -> Error {
        Error::Memory(format!(
            "the job does not fit on {}: {cause}; use --backend cpu, a lower frequency or a smaller model",
            self.description()
        ))
    }
}

impl Opened {
    /// Compiled on first use.
    pub fn pipeline(&self, kernel: Kernel) -> &wgpu::ComputePipeline {
        self.pipelines[kernel as usize].get_or_init(|| {
            let layout = self.device.create_pipeline_layout(&wgpu::PipelineLayoutDescriptor {
                bind_group_layouts: &[Some(&self.bindings)],
                ..Default::default()
            });
            self.device.create_compute_pipeline(&wgpu::ComputePipelineDescriptor {
                label: Some(ENTRY_POINTS[kernel as usize]),
                layout: Some(&layout),
                module: self.module.get_or_init(|| compile(&self.device, kernels::source())),
                entry_point: Some(ENTRY_POINTS[kernel as usize]),
                compilation_options: wgpu::PipelineCompilationOptions {
                    zero_initialize_workgroup_memory: false,
                    ..Default::default()
                },
                cache: None,
            })
        })
    }

    /// Until all that was submitted is done.
    pub fn wait(&self) -> std::result::Result<(), String> {
        // `wgpu::Device::poll` panics on a lost device, where the layer below it returns the error.
        let device = self.device.as_core().ok_or("it is not a native device")?;
        device.poll(wgpu::wgt::PollType::wait_indefinitely()).map(drop).map_err(|error| error.to_string())
    }
}

fn compile(device: &wgpu::Device, source: String) -> wgpu::ShaderModule {
    let descriptor = wgpu::ShaderModuleDescriptor { label: None, source: wgpu::ShaderSource::Wgsl(source.into()) };
    let checks = wgpu::ShaderRuntimeChecks { force_loop_bounding: false, ..wgpu::ShaderRuntimeChecks::checked() };
    // SAFETY: only the 64-bit counter that guards each loop against running for ever is dropped. Every loop in
    // shaders/ counts towards a bound that it does not change.
    unsafe { device.create_shader_module_trusted(descriptor, checks) }
}

fn bindings(device: &wgpu::Device) -> wgpu::BindGroupLayout {
    let storage = STORAGE_BINDINGS.map(|read_only| wgpu::BufferBindingType::Storage { read_only });
    let entry = |(binding, ty)| wgpu::BindGroupLayoutEntry {
        binding,
        visibility: wgpu::ShaderStages::COMPUTE,
        ty: wgpu::BindingType::Buffer { ty, has_dynamic_offset: binding == 0, min_binding_size: None },
        count: None,
    };
    let entries: Vec<_> =
        (0..).zip([wgpu::BufferBindingType::Uniform; 2].into_iter().chain(storage)).map(entry).collect();
    device.create_bind_group_layout(&wgpu::BindGroupLayoutDescriptor { label: None, entries: &entries })
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
