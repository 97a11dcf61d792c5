"""A program written against a release keeps working."""

import json

from tools.write_released_api import LIST, offered


def _serves(offered_item, released_item):
    """An argument that was required may gain a default: every old call still gives it."""
    return released_item in (offered_item, offered_item.partition("=")[0])


def test_every_released_name_argument_default_and_flag_is_still_offered():
    now = offered()
    gone = [
        f"{name}: {item}"
        for name, items in json.loads(LIST.read_text()).items()
        for item in items
        if not any(_serves(each, item) for each in now.get(name, []))
    ]
    assert not gone
