"""The manual's tables of keys agree with the table from which the code derives."""

import re

import numpy as np

from tests.support.needs import ROOT
from vppcast_core.messages.sites.keys import DEVICE_KEYS, SITE_KEYS


def test_the_manual_has_every_key_with_its_default_and_whether_it_is_a_series():
    rows = re.findall(r"^\| `(\w+)` \|.*\| (yes|no) \| ([^|]*) \|$", (ROOT / "docs/sites.md").read_text(), re.MULTILINE)
    described = {key: (varies == "yes", default) for key, varies, default in rows}
    for key, definition in (SITE_KEYS | DEVICE_KEYS).items():
        varies, default = described[key]
        assert varies == definition.varies, key
        assert (default == "required") == definition.required, key
        assert (default == "none") == definition.is_limit, key
        if np.isfinite(definition.default) and key not in ("cooling", "ambient_c"):
            assert float(default) == definition.default, key
