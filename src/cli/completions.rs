//! `eikohelm completions`.

use clap::CommandFactory;

use super::console;
use super::failure::Outcome;

const EXAMPLES: &str = "\
Examples:
  eikohelm completions bash > ~/.local/share/bash-completion/completions/eikohelm
  eikohelm completions fish > ~/.config/fish/completions/eikohelm.fish";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Arguments {
    /// The shell that will read the script
    shell: clap_complete::Shell,
}

pub fn run(arguments: &Arguments) -> Outcome {
    let mut script = Vec::new();
    clap_complete::generate(arguments.shell, &mut super::Arguments::command(), "eikohelm", &mut script);
    console::print(&String::from_utf8_lossy(&script))
}
