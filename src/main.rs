//! The `redloop` binary.

#[cfg(feature = "mimalloc")]
#[global_allocator]
static ALLOCATOR: redloop::cli::Allocator = redloop::cli::Allocator;

fn main() -> std::process::ExitCode {
    redloop::cli::main()
}
