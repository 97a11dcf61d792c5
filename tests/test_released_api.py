"""A program written against a release keeps working."""

import json

from tools.write_released_api import LIST, offered


def test_every_released_name_argument_default_and_flag_is_still_offered():
    now = offered()
    gone = [
        f"{name}: {item}"
        for name, items in json.loads(LIST.read_text()).items()
        for item in items
        if item not in now.get(name, [])
    ]
    assert not gone
