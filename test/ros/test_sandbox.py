import os
import time

import pytest

from distance_keeping.ros.sandbox import NodeError, isolated, sandbox


def test_no_setting_of_the_user_leads_off_the_machine():
    user = {
        "ROS_DOMAIN_ID": "42",
        "ROS_AUTOMATIC_DISCOVERY_RANGE": "SUBNET",
        "ROS_STATIC_PEERS": "127.0.0.1",
        "ROS_DISCOVERY_SERVER": "127.0.0.1:11811",
        "FASTRTPS_DEFAULT_PROFILES_FILE": "peers.xml",
        "CYCLONEDDS_URI": "peers.xml",
        "RMW_IMPLEMENTATION": "rmw_zenoh_cpp",
        "ROS_DISTRO": "humble",
        "PATH": "/bin",
    }
    assert isolated(user) | {"ROS_DOMAIN_ID": "any"} == {
        "ROS_DOMAIN_ID": "any",
        "ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST",
        "ROS_LOCALHOST_ONLY": "1",
        "SKIP_DEFAULT_XML_FILE": "1",
        "ROS_DISTRO": "humble",
        "PATH": "/bin",
    }
    assert {isolated(user)["ROS_DOMAIN_ID"] for _ in range(1000)}.isdisjoint({"0", "42"})


def test_a_node_that_dies_is_named_with_its_last_words_and_the_environment_returns():
    before = dict(os.environ)
    with pytest.raises(NodeError, match=r"(?s)lost_node ended early.*No module"), sandbox() as box:
        box.start("lost_node", "no_such_module", [])
        while not box.has_finished("lost_node"):
            time.sleep(0.05)
    assert dict(os.environ) == before
