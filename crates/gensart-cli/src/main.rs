//! The `gensart` command.

fn main() -> std::process::ExitCode {
    gensart_cli::main(std::env::args_os()).into()
}
