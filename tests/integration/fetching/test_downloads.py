"""Downloading from a server that fails, keeping what came, and going on without a network."""

import hashlib
import json
import os
import re
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from popsyn_db import InputError, PopsynError
from popsyn_db._starting.fetching import addresses
from popsyn_db._starting.fetching.cache import opened_cache
from tests.bureau import serving
from tests.bureau_files import published

TABLE, SAMPLE = addresses.table(2024, "B01001"), addresses.pums(2024, "10")[1]


def downloaded(remote):
    with opened_cache() as cache:
        return cache.get(remote).path.read_bytes()


def slept(bureau):
    return [seconds for seconds in bureau.waits if seconds]


def by_hand(message):
    """Read each file's path on the server and its place on this machine from an error."""
    found = re.findall(r"http://[^/]+/(\S+)\n +as (.+)", str(message))
    return {path: Path(place) for path, place in found}


@pytest.mark.parametrize("has_ranges", [True, False])
@pytest.mark.parametrize(
    "faults",
    [
        ("rejected", "challenge", "forbidden", "unavailable", "empty"),
        ("dropped", "cut", "rejected", "cut"),
        ("unmeasured",),
        ("shortened",),
        ("garbled",),
    ],
)
def test_a_file_comes_whole_through_each_fault(bureau, faults, has_ranges):
    bureau.has_ranges, bureau.has_head_lengths = has_ranges, faults == ("shortened",)
    for remote in (TABLE, SAMPLE):
        bureau.fail(remote.name, *faults)
        assert downloaded(remote) == bureau.files[remote.path]


def test_tries_that_get_further_are_not_counted(bureau):
    bureau.fail(TABLE.name, *["cut"] * 9)
    assert downloaded(TABLE) == bureau.files[TABLE.path]
    assert slept(bureau) == [1] * 9


def test_waits_grow_and_follow_the_servers_wish(bureau):
    bureau.fail(TABLE.name, "rejected", "challenge", *["forbidden"] * 9)
    with pytest.raises(PopsynError, match=r"status 403\) was a web page titled 'Forbidden'"):
        downloaded(TABLE)
    assert slept(bureau) == [1, 7, 4, 8, 16]


def test_a_server_that_asks_for_an_hour_gets_no_further_request(bureau, fetch):
    bureau.fail("national_county", "banned")
    with pytest.raises(PopsynError, match="a wait of 60 minutes"):
        fetch("10001")
    assert len(bureau.requests) == 1


def test_requests_are_half_a_second_apart(monkeypatch):
    from popsyn_db._starting.fetching import transfer

    usual = transfer._SECONDS_BETWEEN_REQUESTS
    with serving() as bureau, monkeypatch.context() as patch:
        patch.setattr(transfer, "_SECONDS_BETWEEN_REQUESTS", usual)
        patch.setattr(transfer, "monotonic", lambda: 100.0)
        downloaded(TABLE)
    assert slept(bureau) == [0.5]


@pytest.mark.parametrize("is_reissued", [False, True])
def test_a_later_command_goes_on_from_the_part_that_came(bureau, is_reissued):
    half = len(bureau.files[TABLE.path]) // 2
    bureau.fail(TABLE.name, "cut", *["rejected"] * 5)
    with pytest.raises(PopsynError, match="Request Rejected"):
        downloaded(TABLE)
    if is_reissued:
        bureau.edit(TABLE.name, lambda data: data.replace(b"|3|", b"|4|"))
    assert downloaded(TABLE) == bureau.files[TABLE.path]
    assert bureau.asked_for(TABLE.name) == [None, *[f"bytes={half}-"] * 6]


def test_a_download_is_kept_until_it_is_damaged_or_reissued(bureau):
    with opened_cache() as cache:
        path = cache.get(TABLE).path
    assert downloaded(TABLE) == bureau.files[TABLE.path]
    assert len(bureau.requests) == 1
    path.write_bytes(path.read_bytes().replace(b"|3|", b"|4|"))
    assert downloaded(TABLE) == bureau.files[TABLE.path]
    bureau.edit(TABLE.name, lambda data: data.replace(b"|3|", b"|5|"))
    assert downloaded(TABLE) == bureau.files[TABLE.path]
    assert len(bureau.requests) == 3


def test_one_servers_files_do_not_stand_in_for_anothers(bureau):
    downloaded(TABLE)
    with serving({}), opened_cache() as cache:
        assert cache.get(TABLE) is None


def test_each_files_address_date_and_hash_are_recorded(bureau, fetch, monkeypatch):
    monkeypatch.setenv("POPSYN_CENSUS_URL", bureau.url.replace("//", "//me:secret@"))
    record = json.loads((fetch().folder / "census/sources.json").read_bytes())
    assert (record["year"], record["places"]) == (2024, ["Kent County, DE (10001)"])
    assert len(record["files"]) == 13  # the counties, two of the PUMS, 8 tables, PUMAs and shapes
    for file in record["files"]:
        content = bureau.files[file["address"].removeprefix(bureau.url)]
        assert file["sha256"] == hashlib.sha256(content).hexdigest()
        assert re.match(r"20\d\d-", file["fetched"]) and file["last_modified"].endswith("GMT")


def test_a_proxy_is_used(bureau, monkeypatch):
    monkeypatch.setenv("http_proxy", bureau.url)
    monkeypatch.setenv("no_proxy", "")
    with serving({}) as behind:
        assert downloaded(TABLE) == bureau.files[TABLE.path]
    assert behind.requests == []


def test_no_test_can_reach_the_bureau(monkeypatch):
    assert os.environ["POPSYN_CENSUS_URL"].startswith("http://127.0.0.1:")
    monkeypatch.delenv("POPSYN_CENSUS_URL")
    assert addresses.base_address().startswith("http://127.0.0.1:")


def test_two_commands_download_each_file_once(bureau, fetch, tmp_path):
    together = threading.Barrier(2)

    def command(place):
        together.wait()
        return fetch(place, into=tmp_path / place, year=2024)

    with ThreadPoolExecutor(2) as threads:
        kent, sussex = threads.map(command, ["10001", "10005"])
    assert [{zone[:5] for zone in one.zones} for one in (kent, sussex)] == [{"10001"}, {"10005"}]
    assert len(bureau.requests) == len(set(bureau.requests))


def test_what_was_fetched_once_needs_no_network(bureau, fetch):
    bureau.remove("b19001")
    first = fetch()
    bureau.is_down = True
    assert fetch().files == first.files


def test_a_table_that_fails_stops_the_command_which_then_goes_on(bureau, fetch, tmp_path):
    bureau.fail("b25044", *["unavailable"] * 6)
    with pytest.raises(PopsynError, match=r"b25044\.dat could not be downloaded") as error:
        fetch(into=tmp_path / "kent")
    assert not (tmp_path / "kent").exists()
    assert [path[-10:] for path in by_hand(error.value) if ".dat" in path] == ["b25044.dat"]
    assert "vehicles" in fetch(into=tmp_path / "kent").project["controls"]
    assert len(bureau.asked_for("b01001")) == 1


def test_without_a_network_the_files_can_be_put_by_hand(bureau, fetch):
    bureau.is_down = True
    with pytest.raises(PopsynError, match="fetch these files by hand") as error:
        fetch()
    assert slept(bureau) == [1, 2]
    places = by_hand(error.value)
    for path, place in places.items():
        if "b19001" not in path:
            place.write_bytes(bureau.files[path])
    done = fetch()
    assert re.fullmatch(r"B19001 \(household income\) is left out: .*by-hand\.", done.warnings)
    assert len(done.zones) == 4
    assert done.project["zones"]["boundaries"]["file"] == "census/cb_2024_10_bg_500k.zip"

    older = published(2019)[addresses.pums(2019, "10")[1].path]
    for remote, content, fault in [
        (SAMPLE, older, "has records of 2015 to 2019"),
        (SAMPLE, bureau.files[addresses.pums(2024, "24")[1].path], "not the sample of Delaware"),
        (TABLE, b"<html><title>Request Rejected</title>", "is a web page"),
        (TABLE, bureau.files[TABLE.path][:-50], "cut short at line"),
    ]:
        places[remote.path].write_bytes(content)
        with pytest.raises(InputError, match=fault):
            fetch()
        assert places[remote.path].read_bytes() == content
        places[remote.path].write_bytes(bureau.files[remote.path])
