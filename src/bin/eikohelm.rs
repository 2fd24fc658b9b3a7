//! The `eikohelm` program.

fn main() -> std::process::ExitCode {
    // SAFETY: no thread has been started yet.
    unsafe { eikohelm::cli::quieten_drivers() };
    eikohelm::cli::run(std::env::args_os()).into()
}
