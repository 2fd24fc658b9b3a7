//! What this machine offers a job.

use crate::backend::gpu::Device;
use crate::error::{Result, refuse};
use crate::memory;
use crate::model::Model;
use crate::options::{Backend, Method, Options};
use crate::plan::Resources;

pub(super) fn resources(model: &Model, options: &Options) -> Result<Resources> {
    let measured = |device: Device| device.rates().map(|rates| (device, rates));
    let (host, gpu) = match options.backend {
        Backend::Auto if options.method != Method::Direct => {
            (Some(Backend::Cpu), Device::hardware().and_then(|device| measured(device).ok()))
        }
        Backend::Auto | Backend::Cpu => (Some(Backend::Cpu), None),
        Backend::Gpu => (None, Some(measured(Device::any()?)?)),
        Backend::Reference => (Some(Backend::Reference), None),
    };
    let memory = options.memory.map_or_else(|| memory::available() as f64, |all| (all as f64 - model.bytes()).max(0.0));
    Ok(Resources { memory, host, gpu })
}

/// Runs `work` on a pool of the options' threads. Starting inside the pool keeps every hand-over between them cheap.
pub(crate) fn in_pool<T: Send>(options: &Options, work: impl FnOnce() -> Result<T> + Send) -> Result<T> {
    let Some(threads) = options.threads.filter(|&threads| threads != rayon::current_num_threads()) else {
        return rayon::scope(|_| work());
    };
    match rayon::ThreadPoolBuilder::new().num_threads(threads).build() {
        Ok(pool) => pool.install(work),
        Err(error) => refuse!("{threads} threads cannot be started ({error}); lower --threads"),
    }
}
