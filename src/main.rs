//! The `redloop` binary.

#[cfg(any(target_env = "musl", test))]
#[path = "platform/musl.rs"]
mod musl;

#[cfg(feature = "mimalloc")]
#[global_allocator]
static ALLOCATOR: redloop::cli::Allocator = redloop::cli::Allocator;

fn main() -> std::process::ExitCode {
    redloop::cli::main()
}
