"""The abbreviations and the words by which files name time zones."""

import re

# Publishers write CET for the local time of the whole year. EST and its like are meant as they stand.
_LOCAL = {
    "Europe/Berlin": "cet cest mez mesz",
    "Europe/Athens": "eet eest",
    "Europe/Lisbon": "wet west",
    "Europe/London": "bst",
    "America/New_York": "et ept edt",
    "America/Chicago": "cpt cdt",
    "America/Denver": "mpt mdt",
    "America/Los_Angeles": "ppt pdt",
    "America/Anchorage": "akdt",
    "Australia/Sydney": "aedt",
    "Australia/Adelaide": "acdt",
    "Pacific/Auckland": "nzt nzdt",
}
ZONES = {mark: zone for zone, marks in _LOCAL.items() for mark in marks.split()}

# In hours from UTC.
WINTER = {"cet": 1, "mez": 1, "eet": 2, "wet": 0}
SUMMER: dict[str, float] = {"cest": 2, "mesz": 2, "eest": 3, "west": 1, "bst": 1}
SUMMER |= {"edt": -4, "cdt": -5, "mdt": -6, "pdt": -7, "akdt": -8, "aedt": 11, "acdt": 10.5, "nzdt": 13}
FIXED: dict[str, float] = {"z": 0, "utc": 0, "gmt": 0, "est": -5, "cst": -6, "mst": -7, "pst": -8, "akst": -9}
FIXED |= {"sast": 2, "msk": 3, "trt": 3, "pkt": 5, "hkt": 8, "sgt": 8, "awst": 8, "jst": 9, "kst": 9}
FIXED |= {"hst": -10, "brt": -3, "acst": 9.5, "aest": 10, "nzst": 12}

# The longer of two names that end alike comes first.
_IN_WORDS = {
    "(aus|australian) eastern standard|nem": "Etc/GMT-10",
    "(aus|australian) eastern|sydney": "Australia/Sydney",
    "central european?|german|dutch|french|swiss|danish|swedish|norwegian": "Europe/Berlin",
    "eastern european?|finnish": "Europe/Athens",
    "western european?": "Europe/Lisbon",
    "greenwich mean|universal": "UTC",
    "uk|british|london": "Europe/London",
    "irish": "Europe/Dublin",
    "china|beijing": "Asia/Shanghai",
    "indian?": "Asia/Kolkata",
    "japan": "Asia/Tokyo",
    "new zealand|nz": "Pacific/Auckland",
    "eastern standard": "Etc/GMT+5",
    "(?<!australian )central standard": "Etc/GMT+6",
    "mountain standard": "Etc/GMT+7",
    "pacific standard": "Etc/GMT+8",
    "eastern": "America/New_York",
    "(?<!australian )central": "America/Chicago",
    "mountain": "America/Denver",
    "pacific": "America/Los_Angeles",
}


def zone_in_words(words: list[str]) -> str | None:
    """The IANA name of a zone such as Eastern Time or Beijing time."""
    if "time" not in words[1:]:
        return None
    text = " ".join(words)
    ending = r" (standard |daylight |prevailing |summer |local )?time\b"
    return next((zone for name, zone in _IN_WORDS.items() if re.search(rf"\b({name}){ending}", text)), None)
