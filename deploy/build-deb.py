#!/usr/bin/env python3
"""Builds the Debian package, for any machine, on any machine with pip and dpkg-deb.

Only wheels are accepted, so a build also proves that no dependency needs a compiler.
"""

import argparse
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path
from tempfile import TemporaryDirectory

DEPLOY = Path(__file__).resolve().parent
SOURCE = DEPLOY.parent
PROCESSORS = {"arm64": "aarch64", "amd64": "x86_64"}
NEWEST_GLIBC = 34
FILES = {
    "debian/postinst": "DEBIAN/postinst",
    "debian/prerm": "DEBIAN/prerm",
    "debian/postrm": "DEBIAN/postrm",
    "debian/gasgate": "usr/bin/gasgate",
    "gasgate.service": "usr/lib/systemd/system/gasgate.service",
    "70-gasgate.rules": "usr/lib/udev/rules.d/70-gasgate.rules",
    "site.toml": "usr/share/gasgate/site.toml",
    "monthly.csv": "usr/share/gasgate/monthly.csv",
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--arch", choices=PROCESSORS, default="arm64", help="default: arm64")
    parser.add_argument(
        "--python",
        choices=[f"3.{minor}" for minor in range(11, 15)],
        default="3.11",
        help="the target's: 3.11 on Debian 12 (the default), 3.13 on Debian 13",
    )
    parser.add_argument("--revision", type=int, default=1, help="raise it to rebuild one version")
    parser.add_argument("--out", type=Path, default=SOURCE / "dist", help="default: dist/")
    options = parser.parse_args()
    if not shutil.which("dpkg-deb"):
        sys.exit("error: dpkg-deb is needed. It is in the package dpkg.")
    try:
        print(build(options.arch, options.python, options.revision, options.out))
    except subprocess.CalledProcessError:
        sys.exit("error: the package was not built. The lines above say why.")


def build(architecture: str, python: str, revision: int, out: Path) -> Path:
    project = tomllib.loads((SOURCE / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    version = f"{project['version']}-{revision}+py{python}"
    package = out / f"gasgate_{version}_{architecture}.deb"
    with TemporaryDirectory() as scratch:
        root = Path(scratch, "root")
        install_libraries(root / "usr/lib/gasgate", architecture, python, Path(scratch))
        lay_out(root, version, architecture, python)
        out.mkdir(parents=True, exist_ok=True)
        command = ["dpkg-deb", "--root-owner-group", "-Zgzip", "--build", str(root), str(package)]
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    return package


def install_libraries(target: Path, architecture: str, python: str, scratch: Path) -> None:
    pip = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"]
    subprocess.run([*pip, "wheel", "--no-deps", "--wheel-dir", scratch, SOURCE], check=True)
    (wheel,) = scratch.glob("*.whl")
    tags = ["manylinux2014", *(f"manylinux_2_{each}" for each in range(17, NEWEST_GLIBC + 1))]
    platforms = [f"--platform={tag}_{PROCESSORS[architecture]}" for tag in tags]
    wanted = [f"--python-version={python}", *platforms, "--only-binary=:all:", "--no-compile"]
    pinned = ["--constraint", str(SOURCE / "requirements.txt")]
    install = ["install", "--no-warn-conflicts", "--root-user-action=ignore", f"--target={target}"]
    subprocess.run([*pip, *install, *wanted, *pinned, wheel], check=True)
    # Both name folders of the machine that builds.
    shutil.rmtree(target / "bin")
    for path in target.glob("*.dist-info/direct_url.json"):
        path.unlink()


def lay_out(root: Path, version: str, architecture: str, python: str) -> None:
    for source, target in FILES.items():
        (root / target).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(DEPLOY / source, root / target)
    shutil.copytree(SOURCE / "docs", root / "usr/share/doc/gasgate/docs")
    shutil.copy(SOURCE / "README.md", root / "usr/share/doc/gasgate")
    control = (DEPLOY / "debian/control").read_text(encoding="utf-8")
    (root / "DEBIAN/control").write_text(
        control.format(
            version=version,
            architecture=architecture,
            size_kb=sum(path.stat().st_size for path in root.rglob("*")) // 1024,
            python=python,
            next_python=f"3.{int(python.removeprefix('3.')) + 1}",
        )
    )
    programs = {root / target for source, target in FILES.items() if source.startswith("debian/")}
    for path in (root, *root.rglob("*")):
        path.chmod(0o755 if path.is_dir() or path in programs else 0o644)


if __name__ == "__main__":
    main()
