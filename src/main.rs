//! The `unecho` command.

fn main() -> std::process::ExitCode {
    unecho::run_command_line()
}
