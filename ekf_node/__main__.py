import sys

from distance_keeping.ros.start import start


def main() -> int:
    """Run `ekf_node`."""
    return start("ekf_node.node")


if __name__ == "__main__":
    sys.exit(main())
