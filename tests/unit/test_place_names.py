"""Finding a county or a state by what a user would type."""

import pytest

from popsyn_db import InputError
from popsyn_db._starting.fetching.places import could_be_town, find_county, find_state

NAMES = {
    "02110": "Juneau City and Borough",
    "06037": "Los Angeles County",
    "08001": "Adams County",
    "10001": "Kent County",
    "10003": "New Castle County",
    "11001": "District of Columbia",
    "12086": "Miami-Dade County",
    "13089": "DeKalb County",
    "22071": "Orleans Parish",
    "24005": "Baltimore County",
    "24029": "Kent County",
    "24033": "Prince George's County",
    "24510": "Baltimore city",
    "29189": "St. Louis County",
    "30049": "Lewis and Clark County",
    "35013": "Doña Ana County",
    "42001": "Adams County",
    "51095": "James City County",
    "54069": "Ohio County",
}
SPELLINGS = {
    "10001": [
        *("Kent County, DE", "kent county, delaware", "Kent, DE", "KENT DE", "Kent Co., Del."),
        *("Kent County (DE)", " Kent County,Delaware, USA ", "County of Kent, DE"),
        *("10001", "0500000US10001"),
    ],
    "06037": ["Los Angeles", "Los Angeles County, Calif.", "6037", "Los Angeles Co"],
    "02110": ["Juneau, AK", "City and Borough of Juneau"],
    "08001": ["Adams CO", "adams, co", "Adams County, Colo."],
    "12086": ["Miami Dade, Fla."],
    "13089": ["De Kalb County, GA"],
    "22071": ["Orleans, LA", "Orleans Parish"],
    "24005": ["Baltimore County"],
    "24033": ["Prince Georges, MD", "Prince George’s County"],
    "24510": ["Baltimore City, MD", "City of Baltimore"],
    "29189": ["Saint Louis County, MO", "St Louis County"],
    "30049": ["Lewis & Clark, MT"],
    "35013": ["Dona Ana, N.M.", "Doña Ana County, New Mexico"],
    "51095": ["James City, VA"],
    "54069": ["Ohio County", "Ohio West Virginia", "Ohio, W.Va."],
    "10": ["Delaware", "de", "10", "State of Delaware", "0400000US10"],
    "06": ["6", "06"],
    "11": ["Washington, D.C.", "District of Columbia", "DC"],
    "53": ["Washington", "Washington State"],
    "54": ["West Virginia"],
}


def found(text):
    return find_state(text) or find_county(text, NAMES)


def test_usual_spellings():
    expected = {text: code for code, texts in SPELLINGS.items() for text in texts}
    assert {text: found(text).code for text in expected} == expected


@pytest.mark.parametrize(
    ("text", "offered"),
    [
        ("Kent County", ["Kent County, DE (10001)", "Kent County, MD (24029)"]),
        ("Baltimore, MD", ["Baltimore County, MD (24005)", "Baltimore city, MD (24510)"]),
        ("Adams Co.", ["Adams County, CO (08001)", "Adams County, PA (42001)"]),
        ("Knet County, MD", ["Kent County, MD (24029)"]),
        ("Kent County, Delawear", ["Kent County, DE (10001)", "Kent County, MD (24029)"]),
        ("Kent County, TX", ["Kent County, DE (10001)", "Kent County, MD (24029)"]),
        ("Delawear", ["Delaware (10)"]),
        ("Denver, CO", ["Adams County, CO (08001)"]),
        ("10004", ["New Castle County, DE (10003)", "Kent County, DE (10001)"]),
        ("", []),
    ],
)
def test_an_unknown_or_ambiguous_place_lists_the_near_ones(text, offered):
    with pytest.raises(InputError) as error:
        found(text)
    assert str(error.value).split("\n  - ")[1:] == offered


@pytest.mark.parametrize(
    ("text", "county", "expected"),
    [
        ("Houston, TX", "Houston County", True),
        ("Houston Co., TX", "Houston County", False),
        ("48225", "Houston County", False),
        ("Orleans", "Orleans Parish", True),
        ("Norfolk, VA", "Norfolk city", False),
    ],
)
def test_a_bare_name_could_be_a_towns(text, county, expected):
    assert could_be_town(text, county) is expected
