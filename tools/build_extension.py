"""Build the extension's zips, one for each platform: `build_extension.py OUT_FOLDER [PLATFORM...]`.

Each zip has wheels for both of Blender's Pythons, and Blender installs those that fit it. numpy is
left out, because Blender ships it.
"""

import shutil
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

import bpy
import tomli_w

ROOT = Path(__file__).resolve().parents[1]
PYTHONS = ("3.11", "3.13")
PIP_PLATFORMS = {
    "linux-x64": ("manylinux_2_28_x86_64", "manylinux2014_x86_64"),
    "windows-x64": ("win_amd64",),
    "macos-arm64": ("macosx_14_0_arm64",),
}


def bundled_requirements() -> list[str]:
    paragraphs = (ROOT / "requirements.txt").read_text().split("\n\n")
    return next(text for text in paragraphs if text.startswith("# Bundled")).splitlines()[1:]


def stage_sources(folder: Path) -> None:
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    for package in project["tool"]["setuptools"]["packages"]:
        relative = Path(*package.split(".")[1:])
        (folder / relative).mkdir(parents=True, exist_ok=True)
        for pattern in project["tool"]["setuptools"]["package-data"].get(package, ["*.py"]):
            for source in (ROOT / relative).glob(pattern):
                shutil.copy(source, folder / relative)
    shutil.copy(ROOT / "LICENSE", folder)


def download_wheels(folder: Path, platform: str) -> None:
    for python in PYTHONS:
        command = [sys.executable, "-m", "pip", "download", "--quiet", "--no-deps"]
        command += ["--only-binary=:all:", f"--python-version={python}", f"--dest={folder}"]
        command += [f"--platform={tag}" for tag in PIP_PLATFORMS[platform]]
        subprocess.run([*command, *bundled_requirements()], check=True)


def blenders_tool(*arguments: str | Path) -> None:
    """Run what `blender --command extension` runs."""
    scripts = Path(bpy.utils.resource_path("LOCAL"), "scripts")
    tool = scripts / "addons_core" / "bl_pkg" / "cli" / "blender_ext.py"
    subprocess.run([sys.executable, tool, *arguments], check=True)


def build(platform: str, out: Path) -> None:
    manifest = tomllib.loads((ROOT / "blender_manifest.toml").read_text())
    archive = out / f"undertow-{manifest['version']}-{platform}.zip"
    with tempfile.TemporaryDirectory() as scratch:
        stage = Path(scratch)
        stage_sources(stage)
        download_wheels(stage / "wheels", platform)
        manifest["platforms"] = [platform]
        manifest["wheels"] = [f"./wheels/{wheel.name}" for wheel in sorted(stage.glob("wheels/*"))]
        (stage / "blender_manifest.toml").write_text(tomli_w.dumps(manifest))
        blenders_tool("build", "--source-dir", stage, "--output-filepath", archive)
    blenders_tool("validate", archive)


def main(out: str, *platforms: str) -> None:
    Path(out).mkdir(parents=True, exist_ok=True)
    for platform in platforms or PIP_PLATFORMS:
        build(platform, Path(out))


if __name__ == "__main__":
    main(*sys.argv[1:])
