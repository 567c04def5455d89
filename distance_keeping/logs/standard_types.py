"""The standard ROS message types, without ROS."""

from functools import cache
from typing import Any

import numpy as np
from rosbags.interfaces import Nodetype
from rosbags.typesys import Stores, get_typestore
from rosbags.typesys.store import Typestore


@cache
def typestore(ros1: bool = False) -> Typestore:
    """The definitions of ROS 2 Jazzy, or of ROS 1 Noetic."""
    return get_typestore(Stores.ROS1_NOETIC if ros1 else Stores.ROS2_JAZZY)


def blank_message(type_name: str) -> Any:
    """A ROS 2 message of zeros and empty text, to be filled in."""
    store = typestore()
    _, fields = store.fielddefs[type_name]
    return store.types[type_name](*(_blank(*description) for _, description in fields))


def _blank(kind: Nodetype, detail: Any) -> Any:
    if kind == Nodetype.NAME:
        return blank_message(detail)
    if kind == Nodetype.BASE:
        return "" if detail[0] == "string" else 0
    (item_kind, item), length = detail
    length = length if kind == Nodetype.ARRAY else 0
    if item_kind == Nodetype.BASE and item[0] != "string":
        return np.zeros(length, item[0])
    return [_blank(item_kind, item) for _ in range(length)]
