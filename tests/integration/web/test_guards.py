"""Who may use the app, and which files it touches."""

import queue
import socket
import sys
import tempfile
import webbrowser
import zipfile
from contextlib import suppress
from pathlib import Path
from urllib.request import url2pathname

import httpx2
import psutil
import pytest

from popsyn_db._common.errors import InputError
from popsyn_db._common.fence import opening_only_under
from popsyn_db._project.fenced import read_fenced
from popsyn_db._starting.importing.project import import_project
from popsyn_db._web import app
from popsyn_db._web.uploads import MOST_BYTES
from tests.web import served, words

OUTSIDE = "outside the folder that popsyn serves"


def link_to(target, link):
    with suppress(OSError):
        link.symlink_to(target)
    if not link.is_symlink():  # Wine reports success, and makes none
        pytest.skip("this user may not make symbolic links")


def test_it_listens_on_the_loopback_address_only(user):
    port = user.base_url.port
    ours = [one for one in psutil.Process().net_connections() if one.status == "LISTEN"]
    if not ours and sys.platform == "win32":
        pytest.skip("Wine does not say which process listens")
    assert [one.laddr.ip for one in ours if one.laddr.port == port] == ["127.0.0.1"]


@pytest.mark.skipif(sys.platform != "linux", reason="only there can others read the arguments")
def test_the_browser_is_given_the_link_by_a_private_file(published, monkeypatch):
    opened = queue.Queue()
    monkeypatch.setattr(webbrowser, "open", opened.put)
    with served(published.folder, published.url) as server:
        server.open_browser()
        file = Path(url2pathname(opened.get(timeout=30).removeprefix("file://")))
        assert server.link in file.read_text() and file.stat().st_mode & 0o077 == 0
    assert not file.exists()


def test_no_address_answers_without_the_cookie(user):
    base, secret_path = user.base_url, user.base_url.path.strip("/")
    with httpx2.Client(trust_env=False, headers={"Origin": user.origin}) as stranger:
        replies = [stranger.get(f"{base}{address}") for address in [*app._GET, "app.js"]]
        replies += [stranger.post(f"{base}{address}") for address in app._POST]
        replies += [stranger.get(f"{base}?token={token}") for token in ("", "é", "0" * 40)]
        replies += [stranger.get(user.origin), stranger.get(base, headers={"Cookie": "popsyn="})]
    assert {reply.status_code for reply in replies} == {403}
    assert not any(secret_path in f"{reply.text}{reply.headers}" for reply in replies)


def test_the_token_is_exchanged_for_a_cookie_that_other_ports_do_not_get(user):
    reply = httpx2.get(user.link, trust_env=False)
    assert (reply.status_code, reply.headers["location"]) == (303, user.base_url.path)
    cookie = reply.headers["set-cookie"]
    assert f"Path={user.base_url.path};" in cookie and len(user.base_url.path) > 20
    assert "HttpOnly" in cookie and "SameSite" in cookie
    assert user.link.partition("=")[2] not in cookie
    # One that another port has set does not lock the user out.
    both = {"Cookie": f"{cookie.partition(';')[0]}; popsyn=other"}
    assert httpx2.get(user.base_url, headers=both, trust_env=False).status_code == 200


@pytest.mark.parametrize(
    "header",
    [
        {"Host": "example.test"},
        {"Host": "127.0.0.1:1"},
        {"Origin": "http://example.test"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
    ],
)
def test_another_host_or_origin_gets_nothing(user, published, header):
    assert user.get("", headers=header).status_code == 403
    assert user.get(user.link, headers=header).status_code == 403
    assert user.post("demo", headers=header).status_code == 403
    assert not (published.folder / "popsyn-demo").exists()


def test_a_change_needs_an_origin(user):
    request = user.build_request("POST", "demo")
    del request.headers["Origin"]
    assert user.send(request).status_code == 403


def test_pages_and_errors_have_the_policy(user):
    for reply in (user.get(""), user.get("nothing"), user.get("", headers={"Origin": "null"})):
        policy = reply.headers["content-security-policy"]
        assert "default-src 'none'; script-src 'self';" in policy
        assert "frame-ancestors 'none'" in policy


@pytest.mark.parametrize("folder", ["..", "OUTER", "way_out", "a/../.."])
def test_no_page_takes_a_path_out_of_the_folder(user, published, folder):
    outer = published.folder.parent
    (outer / "other.toml").write_text("# classified")
    if folder == "way_out":
        link_to(outer, published.folder / "way_out")
        link_to(outer / "secret.csv", published.folder / "linked.csv")
    before, folder = sorted(outer.iterdir()), folder.replace("OUTER", str(outer))
    project = f"{folder}/other.toml"
    replies = [user.page(page, project=project) for page in ("project", "check", "controls")]
    replies += [
        user.page("files", folder=folder),
        user.submit("files", folder=folder),
        user.submit("files", folder=".", project=project),
        user.submit("project", project=project, text="x"),
        user.submit("import", source=folder),
        user.submit("upload", [("files", ("new.csv", b"a"))], folder=folder),
    ]
    assert all(OUTSIDE in words(reply) for reply in replies)
    listing = words(user.page("files", folder="."))
    assert "households.csv" in listing and "classified" not in listing
    assert "way_out" not in user.page("").text
    assert sorted(outer.iterdir()) == before
    assert (outer / "other.toml").read_text() == "# classified"


@pytest.mark.parametrize(
    "name", ["../new.csv", "/new.csv", "a:b.csv", "a/../../new.csv", "NUL.csv"]
)
def test_an_upload_keeps_to_its_folder(user, published, name):
    files = [("files", ("fine.csv", b"a")), ("files", (name, b"a"))]
    assert "no plain name" in words(user.submit("upload", files, folder="."))
    assert not (published.folder / "fine.csv").exists()


def test_an_upload_replaces_a_file_only_if_asked(user, published):
    def upload(content, **fields):
        reply = user.submit("upload", [("files", ("again.csv", content))], folder=".", **fields)
        return reply.status_code, (published.folder / "again.csv").read_bytes()

    assert upload(b"a\n1\n") == (200, b"a\n1\n")
    assert upload(b"a\n2\n") == (400, b"a\n1\n")
    assert upload(b"a\n2\n", replace="on") == (200, b"a\n2\n")


def test_an_upload_over_the_stated_limit_is_refused(user):
    assert "up to 1 GB" in words(user.page("new"))
    request = user.build_request("POST", "upload")
    headers = dict(request.headers) | {
        "content-length": MOST_BYTES + 1,
        "content-type": "multipart/form-data; boundary=x",
    }
    lines = [f"POST {request.url.path} HTTP/1.1", *(f"{k}: {v}" for k, v in headers.items())]
    with socket.create_connection(("127.0.0.1", request.url.port), 30) as connection:
        connection.sendall("\r\n".join([*lines, "", "--x"]).encode())
        assert connection.recv(100).startswith(b"HTTP/1.1 413")


@pytest.mark.parametrize(
    ("keys", "named"),
    [
        ('zones.file = "../secret.csv"', "zones.file"),
        ('persons.file = ["persons.csv", "OUTER/secret.csv"]', "persons.file"),
        ('marginals.census.margins = "../secret.csv"', "marginals.census.margins.file"),
        ('zones.boundaries.file = "../secret.csv"', "zones.boundaries.file"),
        ('zones.lookups.a = { file = "../secret.csv", id = "a", on = "a" }', "lookups.a.file"),
        (
            'marginals.census.crosswalk = { file = "../secret.csv", from = "a", to = "b" }',
            "crosswalk.file",
        ),
        (
            'marginals.census.crosswalk = { boundaries = { file = "zones.gpkg", id = "zone" }, '
            'weights = { column = "a", file = "../secret.csv" } }',
            "crosswalk.weights.file",
        ),
        ('zones.table = "popsyn.runs"', "zones.table: the app reads no tables"),
    ],
)
def test_a_project_names_only_files_in_the_folder(user, published, keys, named):
    keys = keys.replace("OUTER", published.folder.parent.as_posix())
    text = f'name = "bad"\nextends = "popsyn.toml"\n{keys}'
    (published.folder / "bad.toml").write_text(text, encoding="utf-8")
    for then in ("check", "run"):
        reply = user.submit("project", project="bad.toml", then=then)
        assert named in words(reply) and "1 error" in words(reply)
        assert len(reply.history) == 1  # with no task between


def test_a_project_extends_no_file_outside(published):
    (published.folder.parent / "base.toml").write_text("classified, and no TOML")
    (path := published.folder / "bad.toml").write_text('extends = "../base.toml"')
    with pytest.raises(InputError, match=OUTSIDE) as refusal:
        read_fenced(path, published.folder)
    assert "classified" not in str(refusal.value)


@pytest.mark.parametrize("linked", ["shapes.shp", "shapes.DBF"])
def test_a_file_or_its_companion_may_not_be_a_link_out(published, linked, tmp_path):
    link_to(published.folder.parent / "secret.csv", tmp_path / linked)
    text = published.project.read_text().replace("zones.gpkg", "shapes.shp")
    (path := tmp_path / "popsyn.toml").write_text(text)
    with pytest.raises(InputError, match=f"{linked}.* {OUTSIDE}"):
        read_fenced(path, tmp_path)


def test_a_readers_own_temporary_files_are_not_outside(tmp_path):
    with opening_only_under(tmp_path), tempfile.TemporaryDirectory() as scratch:
        Path(scratch, "copy").write_text("read")
        assert Path(scratch, "copy").read_text() == "read"
        with pytest.raises(PermissionError, match=OUTSIDE):
            Path(__file__).read_text()


def test_a_set_up_reads_nothing_outside(tmp_path):
    (configs := tmp_path / "served" / "configs").mkdir(parents=True)
    (tmp_path / "more.yaml").write_text("classified: [")
    (configs / "settings.yaml").write_text("include_settings: ../../more.yaml")
    with pytest.raises(InputError, match="classified"):
        import_project(configs.parent, configs.parent)
    with opening_only_under(configs.parent), pytest.raises(InputError, match=OUTSIDE):
        import_project(configs.parent, configs.parent)


def test_boundaries_cannot_stand_for_another_file(user, published):
    (secret := published.folder.parent / "columns.csv").write_text("zone,classified\na,b\n")
    layer = f'<OGRVRTLayer name="columns"><SrcDataSource>{secret}</SrcDataSource></OGRVRTLayer>'
    with zipfile.ZipFile(published.folder / "indirect.gpkg", "w") as archive:
        archive.writestr("a.geojson", f"<OGRVRTDataSource>{layer}</OGRVRTDataSource>")
    keys = 'name = "bad"\nextends = "popsyn.toml"\nzones.boundaries.file = "indirect.gpkg"'
    (published.folder / "bad.toml").write_text(keys)
    found = words(user.submit("project", project="bad.toml", then="check"))
    assert "indirect.gpkg is not a file of boundaries" in found
