import sys

from ekf_node.node import main

sys.exit(main())
