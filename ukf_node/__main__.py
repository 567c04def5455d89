import sys

from ukf_node.node import main

sys.exit(main())
