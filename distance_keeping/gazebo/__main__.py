"""Install Gazebo if it is missing, or say how: python -m distance_keeping.gazebo"""

import shutil
import subprocess
import sys

from distance_keeping.gazebo.install import PREFIX, wanted_install


def main() -> int:
    """Exits with 0 if Gazebo is there afterwards."""
    install = wanted_install()
    if install.is_complete:
        return 0
    command = install.command()
    if (install.prefix / "conda-meta").exists():
        command[1] = "install"  # `create` would delete what is there.
    if not shutil.which(command[0]):
        print(
            "Gazebo is missing. It comes from conda-forge: install micromamba, mamba or conda, "
            f"and try again, or run:\n  {' '.join(command)}",
            file=sys.stderr,
        )
        return 2
    print(f"Installing Gazebo (3 GB) into {install.prefix}; {PREFIX} chooses another place.")
    sys.stdout.flush()
    return subprocess.call(command)


if __name__ == "__main__":
    sys.exit(main())
