"""Which records the labels of a `by` control count."""

import pytest

from popsyn_db import InputError
from tests.region import TOTAL

EACH = {"h1": 1, "h2": 2, "h3": 3, "h4": 4}


def control(town, by, headers, numbers, prefix="", more=""):
    town.write(marginals=f"zone,{headers}\nz1,{numbers}")
    return town.configure(f'{more}it = {{ of = "households", by = {by!r}, prefix = "{prefix}" }}')


@pytest.mark.parametrize(
    ("prefix", "headers"),
    [
        ("", "owner:1,owner:2-9,renter:under 3,renter:3 or more"),
        ("", "OWNER_1,Owner_2-9,Renter_1_2,Renter_3plus"),
        ("", "owner1,owner2_9,renter1_2,renter3+"),
        ("t:", "t:owner:1,t:owner:2,t:renter:2,t:renter:4"),
    ],
)
def test_a_cross_table_is_split_into_its_parts(town, prefix, headers):
    assert control(town, ["tenure", "np"], headers, "1,2,3,4", prefix).run().copies() == EACH
    assert town.warnings() == []


@pytest.mark.parametrize(
    ("by", "header", "message"),
    [
        (["np", "income"], "1_2_3", "could be np and income of"),
        (["tenure", "np"], "owner", "does not split into values of tenure and np"),
        ("np", "big", "np holds numbers, so no record can match 'big'"),
        ("tenure", "1", r"no label matches values such as \['owner', 'renter'\]"),
    ],
)
def test_a_label_that_cannot_be_read_is_refused(town, by, header, message):
    with pytest.raises(InputError, match=message):
        control(town, by, header, "1").submit()


def test_a_text_matches_by_its_number_or_range_if_nothing_is_spelled_like_it(town):
    codes = "id,area,w,code\nh1,A,1,01\nh2,A,1,2.0\nh3,A,1,25-34\nh4,A,1,x"
    control(town.write(households=codes), "code", "X1,X2,X25_34,Xx", "1,2,3,4", "X")
    assert town.run().copies() == EACH


def test_texts_that_are_spelled_like_labels_keep_apart(town):
    codes = "id,area,w,code\nh1,A,1,01\nh2,A,1,1\nh3,A,1,a\nh4,A,1,A"
    assert (
        control(town.write(households=codes), "code", "01,1,a,A", "1,2,3,4").run().copies() == EACH
    )


def test_totals_under_the_prefix_are_no_cells(town):
    headers = "hh,Total,owner:total,owner:1,owner:2,renter:2,renter:4"
    total = TOTAL.replace('"total" }', '"hh" }')
    control(town, ["tenure", "np"], headers, "10,10,3,1,2,3,4", more=total)
    assert town.run().copies() == EACH
    assert town.warnings() == []


def test_a_misspelled_label_is_named_with_the_value_that_is_left_over(town):
    warnings = control(town, "tenure", "total,owner,rented", "5,3,2", more=TOTAL).run().warnings()
    assert any("['renter']" in warning and "'rented'" in warning for warning in warnings)
