//! Runs the real binary, in a temporary folder and on a free loopback port.

use std::fs::{self, File};
use std::net::{Ipv4Addr, SocketAddr, TcpListener};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, ExitStatus, Stdio};

use rustix::process::{Pid, Signal, kill_process};
use tempfile::TempDir;

use super::{Client, eventually};

pub const BINARY: &str = env!("CARGO_BIN_EXE_redloop");

/// `scripts/tools systems` names a script here, which starts another system's binary in an emulator.
fn server_program() -> PathBuf {
    std::env::var_os("REDLOOP_LAUNCHER").map_or(BINARY.into(), Into::into)
}

/// The working folder of a server, which outlasts its restarts.
pub struct Folder(TempDir);

impl Folder {
    pub fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().canonicalize().unwrap().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), content).unwrap();
    }

    /// Empty if there is no such file.
    pub fn read(&self, name: &str) -> String {
        read(&self.path(name))
    }

    /// A command that runs `program` here, untouched by the environment's log settings.
    pub fn command(&self, program: impl AsRef<Path>, arguments: &[&str]) -> Command {
        let mut command = Command::new(program.as_ref());
        command.args(arguments).current_dir(&self.0).env_remove("RUST_LOG").stdin(Stdio::null());
        command
    }

    /// Starts a server, and waits until it is ready.
    pub fn start(&self, arguments: &[&str]) -> Process {
        self.start_command(|| self.command(server_program(), arguments))
    }

    /// Starts the server that `command` describes, with a port and a pid file added.
    pub fn start_command(&self, command: impl Fn() -> Command) -> Process {
        self.launch(command).unwrap_or_else(|output| panic!("the server did not start:\n{output}"))
    }

    /// All that a server prints when it refuses to start.
    pub fn refusal(&self, arguments: &[&str]) -> String {
        self.launch(|| self.command(server_program(), arguments)).err().expect("the server started")
    }

    fn launch(&self, command: impl Fn() -> Command) -> Result<Process, String> {
        loop {
            let port = free_port();
            let (output, pid_file) = (self.path(&format!("{port}.out")), format!("{port}.pid"));
            let ready = TempDir::new().unwrap();
            let port_file = ready.path().join("port");
            let file = File::create(&output).unwrap();
            let child = (command().args(["--port", &port.to_string(), "--pidfile"]))
                .arg(self.path(&pid_file))
                .arg("--port-file")
                .arg(&port_file)
                .stdout(file.try_clone().unwrap())
                .stderr(file)
                .spawn();
            let mut process = Process { child: child.unwrap(), port, output };
            // The port file appears once the data is loaded, whatever the log's settings.
            let mut status = None;
            eventually("the server starts or exits", || {
                status = process.child.try_wait().unwrap();
                status.is_some() || port_file.exists()
            });
            let Some(status) = status else { return Ok(process) };
            assert_eq!(status.code(), Some(1), "{}", process.output());
            // Another test may have taken the port meanwhile.
            if !process.output().contains(&format!(":{port}: Address already in use")) {
                return Err(process.output());
            }
        }
    }
}

/// A running server. It is killed when this is dropped.
pub struct Process {
    child: Child,
    pub port: u16,
    output: PathBuf,
}

impl Process {
    pub fn id(&self) -> u32 {
        self.child.id()
    }

    pub fn address(&self) -> SocketAddr {
        (Ipv4Addr::LOCALHOST, self.port).into()
    }

    pub fn client(&self) -> Client {
        Client::at(self.address())
    }

    /// Its standard output and standard error so far.
    pub fn output(&self) -> String {
        read(&self.output)
    }

    pub fn signal(&self, signal: Signal) {
        kill_process(Pid::from_child(&self.child), signal).unwrap();
    }

    pub fn wait(&mut self) -> ExitStatus {
        eventually("the server exits", || self.child.try_wait().unwrap().is_some());
        self.child.wait().unwrap()
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        // It may have exited already.
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

/// A port that was free a moment ago.
pub fn free_port() -> u16 {
    TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).unwrap().local_addr().unwrap().port()
}

fn read(path: &Path) -> String {
    String::from_utf8_lossy(&fs::read(path).unwrap_or_default()).into()
}
