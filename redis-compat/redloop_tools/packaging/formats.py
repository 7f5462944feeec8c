"""Wraps a binary in each kind of package. The same input gives the same bytes."""

import base64
import gzip
import hashlib
import io
import json
import shutil
import subprocess
import tarfile
import tempfile
import tomllib
import zipfile
from pathlib import Path

from redloop_tools.binaries import ROOT
from redloop_tools.packaging.executable import Executable
from redloop_tools.packaging.systems import SYSTEMS

VERSION: str = tomllib.loads((ROOT / "Cargo.toml").read_text())["package"]["version"]
LICENSE = (ROOT / "LICENSE").read_bytes()
README = (ROOT / "README.md").read_bytes()
NPM_SOURCE = ROOT / "scripts" / "npm"
PYTHON_SOURCE = ROOT / "scripts" / "python"

# Each file's content, by its path in the package.
Files = dict[str, bytes]


def archive(executable: Executable, folder: Path) -> Path:
    system, binary = executable.system, executable.content
    name = f"redloop-{VERSION}-{system.name}"
    files = _under(name, {system.program: binary, "LICENSE": LICENSE, "README.md": README})
    if system.os == "win32":
        return _write_zip(folder / f"{name}.zip", files)
    return _write_tar(folder / f"{name}.tar.gz", files)


def wheel(executable: Executable, folder: Path) -> Path:
    system, binary = executable.system, executable.content
    project = tomllib.loads((PYTHON_SOURCE / "pyproject.toml").read_text())["project"]
    name = f"redloop-{VERSION}"
    metadata = [
        "Metadata-Version: 2.4",
        "Name: redloop",
        f"Version: {VERSION}",
        f"Summary: {project['description']}",
        f"License-Expression: {project['license']}",
        f"Requires-Python: {project['requires-python']}",
        *(f"Classifier: {classifier}" for classifier in project["classifiers"]),
    ]
    for extra, needs in project["optional-dependencies"].items():
        metadata.append(f"Provides-Extra: {extra}")
        metadata += [f'Requires-Dist: {need}; extra == "{extra}"' for need in needs]
    tags = [f"Tag: py3-none-{platform}" for platform in executable.wheel_platforms]
    plugins = [f"{key} = {value}" for key, value in project["entry-points"]["pytest11"].items()]
    information = {
        "METADATA": _lines(*metadata),
        "WHEEL": _lines(
            "Wheel-Version: 1.0", "Generator: redloop", "Root-Is-Purelib: false", *tags
        ),
        "entry_points.txt": _lines("[pytest11]", *plugins),
        "licenses/LICENSE": LICENSE,
    }
    files = _read_folder(PYTHON_SOURCE, "redloop/*.py", "redloop/py.typed")
    files[f"{name}.data/scripts/{system.program}"] = binary
    files |= _under(f"{name}.dist-info", information)
    record = f"{name}.dist-info/RECORD"
    rows = (f"{path},sha256={_digest(data)},{len(data)}" for path, data in files.items())
    files[record] = _lines(*rows, f"{record},,")
    platforms = ".".join(executable.wheel_platforms)
    return _write_zip(folder / f"{name}-py3-none-{platforms}.whl", files)


def npm_binary_package(executable: Executable, folder: Path) -> Path:
    system, binary = executable.system, executable.content
    manifest = {
        "name": f"redloop-{system.name}",
        "version": VERSION,
        "description": f"The redloop binary for {system.name}",
        "license": "MIT",
        "os": [system.os],
        "cpu": [system.cpu],
        "preferUnplugged": True,
    }
    if executable.libc:
        manifest["libc"] = [executable.libc]
    files = {"package.json": _json(manifest), system.program: binary, "LICENSE": LICENSE}
    return _write_tar(folder / f"redloop-{system.name}-{VERSION}.tgz", _under("package", files))


def npm_package(folder: Path) -> Path:
    manifest = json.loads((NPM_SOURCE / "package.json").read_text())
    manifest["version"] = VERSION
    manifest["optionalDependencies"] = {f"redloop-{name}": VERSION for name in SYSTEMS}
    files = {"package.json": _json(manifest), "LICENSE": LICENSE, "README.md": README}
    files |= _read_folder(NPM_SOURCE, "bin/*", "lib/*") | _type_declarations()
    return _write_tar(folder / f"redloop-{VERSION}.tgz", _under("package", files))


def write_checksums(packages: list[Path], folder: Path) -> Path:
    sums = (f"{hashlib.sha256(it.read_bytes()).hexdigest()}  {it.name}" for it in sorted(packages))
    (path := folder / "SHA256SUMS").write_bytes(_lines(*sums))
    return path


def _type_declarations() -> Files:
    compiler = ROOT / ".ci" / "node_modules" / "typescript" / "bin" / "tsc"
    if not compiler.exists():
        npm = shutil.which("npm") or "npm"
        subprocess.run([npm, "ci", "--silent", "--ignore-scripts"], cwd=ROOT / ".ci", check=True)
    with tempfile.TemporaryDirectory() as scratch:
        flags = ["--noEmit", "false", "--declaration", "--emitDeclarationOnly", "--outDir", scratch]
        subprocess.run(["node", compiler, "--project", NPM_SOURCE, *flags], check=True)
        return _read_folder(Path(scratch), "lib/*")


def _read_folder(folder: Path, *patterns: str) -> Files:
    paths = sorted(path for pattern in patterns for path in folder.glob(pattern))
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in paths}


def _under(folder: str, files: Files) -> Files:
    return {f"{folder}/{path}": data for path, data in files.items()}


def _lines(*lines: str) -> bytes:
    return "".join(f"{line}\n" for line in lines).encode()


def _json(value: object) -> bytes:
    return _lines(json.dumps(value, indent=2))


def _digest(data: bytes) -> str:
    return base64.urlsafe_b64encode(hashlib.sha256(data).digest()).decode().rstrip("=")


def _mode(path: str) -> int:
    return 0o755 if Path(path).stem == "redloop" else 0o644


def _write_tar(path: Path, files: Files) -> Path:
    with gzip.GzipFile(path, "wb", 6, mtime=0) as raw, tarfile.open(fileobj=raw, mode="w") as tar:
        for name, data in files.items():
            member = tarfile.TarInfo(name)
            member.size, member.mode = len(data), _mode(name)
            tar.addfile(member, io.BytesIO(data))
    return path


def _write_zip(path: Path, files: Files) -> Path:
    with zipfile.ZipFile(path, "w") as package:
        for name, data in files.items():
            member = zipfile.ZipInfo(name)
            member.create_system, member.external_attr = 3, (0o100000 | _mode(name)) << 16
            package.writestr(member, data, zipfile.ZIP_DEFLATED)
    return path
