//! The command line.

mod bench;
mod completions;
mod console;
mod convert;
mod devices;
mod failure;
mod gathers;
mod info;
mod inputs;
mod invert;
mod medium;
mod migrate;
mod output;
mod progress;
mod records;
mod shots;
mod solve;
mod solver_flags;
mod tissue;
mod traveltime;
mod values;

use std::ffi::OsString;

use clap::{CommandFactory, Parser, Subcommand};
pub use devices::quieten_drivers;

const EXAMPLES: &str = "\
Examples:
  eikohelm solve gallery:wedge --output wedge
  eikohelm info vp.segy
  eikohelm solve vp.segy --spacing 12.5 --frequency 6 --source 8500,25 --output out

Exit status: 0 done, 2 bad input or too little memory, 3 a solve did not converge, 1 anything else.";

/// Solves the acoustic Helmholtz equation for point sources in 2D and 3D, on a GPU or the CPU.
///
/// Units are metres, seconds and hertz. Axes are x, (y,) z, and z points down.
#[derive(Parser)]
#[command(name = "eikohelm", version, after_help = EXAMPLES, max_term_width = 120)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Solve for every source at every frequency
    Solve(Box<solve::Arguments>),
    /// Compute first-arrival times on the model's samples
    Traveltime(Box<traveltime::Arguments>),
    /// Record shots in time, as .npy and SEG-Y
    Gathers(Box<gathers::Arguments>),
    /// Find the velocity from shot records, starting from MODEL, by waveform inversion
    Invert(Box<invert::Arguments>),
    /// Image the echoes in shot records
    Migrate(Box<migrate::Arguments>),
    /// Show how a file is read: format, shape, extent, unit and range
    Info(info::Arguments),
    /// Write a file's samples as .npy, as they are stored
    Convert(convert::Arguments),
    /// List the GPU adapters, and which one `auto` takes
    #[command(after_help = devices::EXAMPLES)]
    Devices,
    /// Validate a GPU against the reference, and time its kernels
    #[command(after_help = bench::EXAMPLES)]
    Bench,
    /// Print a shell's completion script
    Completions(completions::Arguments),
}

/// A flag of some command.
pub struct Flag {
    /// Without its dashes.
    pub name: String,
    pub takes_value: bool,
    /// The words that it takes, if it takes only some.
    pub choices: Vec<String>,
}

/// The flags of all commands, by which the Python package finds them in messages.
pub fn flags() -> Vec<Flag> {
    let flag = |argument: &clap::Arg| {
        let choices = argument.get_possible_values().iter().map(|value| value.get_name().into()).collect();
        Some(Flag { name: argument.get_long()?.into(), takes_value: argument.get_action().takes_values(), choices })
    };
    Arguments::command().get_subcommands().flat_map(clap::Command::get_arguments).filter_map(flag).collect()
}

/// Runs the program with `arguments`, of which the first is its name, and returns its exit status. It takes over
/// Ctrl-C and the global thread pool, so a process calls it once.
pub fn run(arguments: impl IntoIterator<Item = OsString>) -> u8 {
    let outcome = match Arguments::parse_from(arguments).command {
        Command::Solve(arguments) => solve::run(&arguments),
        Command::Traveltime(arguments) => traveltime::run(&arguments),
        Command::Gathers(arguments) => gathers::run(&arguments),
        Command::Invert(arguments) => invert::run(&arguments),
        Command::Migrate(arguments) => migrate::run(&arguments),
        Command::Info(arguments) => info::run(&arguments),
        Command::Convert(arguments) => convert::run(&arguments),
        Command::Devices => devices::run(),
        Command::Bench => bench::run(),
        Command::Completions(arguments) => completions::run(&arguments),
    };
    match outcome {
        Ok(()) => 0,
        Err(failure) => {
            console::remark(&format!("error: {}", failure.message));
            failure.status as u8
        }
    }
}
