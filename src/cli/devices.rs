//! `eikohelm devices`.

use super::console;
use super::failure::Outcome;
use crate::DeviceInfo;

pub const EXAMPLES: &str = "\
Examples:
  eikohelm devices
  EIKOHELM_GPU=1 eikohelm devices          choose an adapter by its number
  WGPU_ADAPTER_NAME=4090 eikohelm devices  or by a part of its name
  WGPU_BACKEND=dx12 eikohelm devices       or by its API: vulkan, metal, dx12 or gl";

pub fn run() -> Outcome {
    let devices = crate::devices();
    let mut lines: Vec<String> = devices.iter().map(describe).collect();
    if devices.is_empty() {
        lines.push("no adapter found: install the card's driver, or unset WGPU_BACKEND and WGPU_ADAPTER_NAME".into());
    }
    let chosen = devices.iter().find(|device| device.chosen);
    let name = |device: Option<&DeviceInfo>| device.map(|device| format!("adapter {}", device.index));
    let none = if devices.is_empty() { "nothing" } else { "nothing: EIKOHELM_GPU is not one of these numbers" };
    let choices = [
        ("--backend auto takes", name(chosen.filter(|device| device.hardware)).unwrap_or("the CPU".into())),
        ("--backend gpu takes", name(chosen).unwrap_or(none.into())),
    ];
    console::print(&format!("{}\n\n{}", lines.join("\n"), console::table(&choices)))
}

fn describe(device: &DeviceInfo) -> String {
    let kind = if device.hardware { "hardware" } else { "software" };
    format!("{}  {kind}  {:<6}  {}  {}", device.index, device.api, device.name, device.driver).trim_end().into()
}

/// Mesa's drivers look for a Wayland display as they load, and print errors if this variable is missing, as it is in
/// containers and batch jobs. The value given here leads to no display.
///
/// # Safety
/// No other thread may be running.
pub unsafe fn quieten_drivers() {
    if cfg!(target_os = "linux") && std::env::var_os("XDG_RUNTIME_DIR").is_none_or(|folder| folder.is_empty()) {
        // SAFETY: no other thread can be reading the environment.
        unsafe { std::env::set_var("XDG_RUNTIME_DIR", "/dev/null") };
    }
}
