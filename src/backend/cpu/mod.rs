//! CPU.
pub(crate) fn description() -> String {
    String::new()
}
