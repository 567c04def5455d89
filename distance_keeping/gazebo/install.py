"""Where Gazebo is installed, and where our worlds are."""

import os
import shutil
from pathlib import Path
from typing import NamedTuple

from distance_keeping.errors import InputError

PREFIX = "DISTANCE_KEEPING_GAZEBO_PREFIX"
"""The environment variable that names a conda environment with Gazebo in it."""

PACKAGES = "python=3.11 gz-sim9 gz-math8-python gz-msgs11-python gz-transport14-python"


class Install(NamedTuple):
    """A conda environment with Gazebo Ionic and its Python bindings."""

    prefix: Path

    @property
    def python(self) -> Path:
        """The interpreter that the bindings were built for. It need not be ours."""
        return self.prefix / "bin/python"

    @property
    def is_complete(self) -> bool:
        """Whether the server and all the bindings are there."""
        modules = ("sim9*", "math8*", "msgs11", "transport14")
        return all(any(self.prefix.glob(f"lib/python3*/site-packages/gz/{m}")) for m in modules)

    def environment(self) -> dict[str, str]:
        """What activating it would set, and no library of a sourced ROS in place of its own."""
        return {
            "OGRE2_RESOURCE_PATH": str(self.prefix / "lib/OGRE-Next"),
            "PATH": os.pathsep.join([str(self.prefix / "bin"), os.environ.get("PATH", "")]),
            "LD_LIBRARY_PATH": str(self.prefix / "lib"),
            "GZ_CONFIG_PATH": str(self.prefix / "share/gz"),
        }

    def command(self) -> list[str]:
        """The command that creates it."""
        tool = next(filter(shutil.which, ("micromamba", "mamba", "conda")), "micromamba")
        channel = ["--override-channels", "-c", "conda-forge"]
        return [tool, "create", "-y", "-q", "-p", str(self.prefix), *channel, *PACKAGES.split()]


def wanted_install() -> Install:
    """The environment that `PREFIX` names, or else ours in the user's cache."""
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    return Install(Path(os.environ.get(PREFIX) or cache / "distance_keeping/gazebo").absolute())


def find_install() -> Install:
    """`wanted_install`, or an error that says how to get it."""
    if not (install := wanted_install()).is_complete:
        raise InputError(
            f"there is no Gazebo with Python bindings in {install.prefix}. `make gazebo` installs "
            f"it (3 GB), and so does: {' '.join(install.command())}"
        )
    return install


def shared_folder(name: str) -> Path:
    """`gazebo` or `config`, in the source tree or under the installation's share/."""
    root, *above = Path(__file__).parents[2:]
    for folder in (root, *(each / "share/distance_keeping" for each in above)):
        if (folder / "gazebo/bridge.yaml").is_file():
            return folder / name
    raise InputError(f"the folder share/distance_keeping/{name} was not installed")
