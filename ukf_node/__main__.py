import sys

from distance_keeping.ros.start import start


def main() -> int:
    """Run `ukf_node`."""
    return start("ukf_node.node")


if __name__ == "__main__":
    sys.exit(main())
