"""Shows that the committed project installs and runs outside its checkout.

It checks that the pinned wheels exist for both of the image's architectures, and runs the demo from a wheel
and from a git URL. Run it with the Python of .venv.
"""

import json
import re
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
# Debian 12 has glibc 2.36.
MANYLINUX = ["manylinux2014", *(f"manylinux_2_{minor}" for minor in range(17, 37))]


def run(*command: str | Path, cwd: Path) -> str:
    return subprocess.run(command, cwd=cwd, check=True, stdout=subprocess.PIPE, text=True).stdout


def find_wheels(source: Path, scratch: Path, machine: str) -> None:
    python = re.findall(r"^FROM python:(\d+\.\d+)", (source / "Dockerfile").read_text(), re.MULTILINE)[0]
    target = [f"--python-version={python}", *(f"--platform={tag}_{machine}" for tag in MANYLINUX)]
    download = ["download", "--only-binary=:all:", f"--dest={scratch / machine}", "-r", "requirements.txt"]
    run(sys.executable, "-m", "pip", *download, *target, cwd=source)
    print(f"Every pinned package has a wheel for {machine}")


def install(requirement: str, venv: Path, source: Path) -> Path:
    run(sys.executable, "-m", "venv", venv, cwd=venv.parent)
    run(venv / "bin/pip", "install", "-c", source / "requirements-dev.txt", requirement, cwd=venv.parent)
    return venv


def check_demo(venv: Path, origin: str) -> None:
    result = json.loads(run(venv / "bin/ocs-agent", "demo", "--json", cwd=venv))
    if result["delivered_kwh"] < 0.98 * result["goal_kwh"]:
        sys.exit(f"From {origin}, the demo left the car short: {result}")
    print(f"From {origin}, the demo delivered {result['delivered_kwh']:.1f} of {result['goal_kwh']:.1f} kWh")


def check_wheel_is_whole(source: Path, venv: Path) -> None:
    (site,) = venv.glob("lib/python*/site-packages")
    names = run("git", "ls-files", "ocs_agent", cwd=source).splitlines()
    if absent := [name for name in names if not (site / name).is_file()]:
        sys.exit(f"The wheel lacks {', '.join(absent)}")


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        source = scratch / "source"
        run("git", "clone", "--quiet", ROOT, source, cwd=scratch)
        for machine in ("x86_64", "aarch64"):
            find_wheels(source, scratch, machine)

        run(sys.executable, "-m", "build", "--outdir", scratch / "dist", cwd=source)
        (wheel,) = scratch.glob("dist/*.whl")
        venv = install(str(wheel), scratch / "wheel", source)
        check_wheel_is_whole(source, venv)
        check_demo(venv, "a wheel")

        # An older pip takes no URL without a host.
        url = source.as_uri().replace("file://", "git+file://localhost")
        check_demo(install(f"ocs-agent[demo] @ {url}", scratch / "git", source), "a git URL")


if __name__ == "__main__":
    main()
