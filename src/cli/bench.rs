//! `eikohelm bench`.

use super::console;
use super::failure::Outcome;

pub const EXAMPLES: &str = "\
Examples:
  eikohelm bench
  EIKOHELM_GPU=1 eikohelm bench    another of the adapters that `eikohelm devices` lists

The exit status is 1 if the adapter fails or computes wrongly.";

pub fn run() -> Outcome {
    console::print(&crate::bench()?.to_string())
}
