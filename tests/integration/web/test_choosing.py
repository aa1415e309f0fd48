"""The form of the user's own files, sent as a browser sends it."""

import html
import re
import tomllib

from tests.web import words

FILES = {
    "households.csv": "id,n,f\n1,1,5\n2,2,5\n",
    "totals.csv": "zone,n,n\n,one,two\na,3,4\nb,5,6\n",
}


def filled(reply):
    """The first form's fields, each with its value or its chosen option."""
    form, fields = reply.text.split('action="files"')[1].split("</form>")[0], {}
    for name, value in re.findall(r'<input [^>]*?name="([^"]+)"[^>]*? value="([^"]*)"', form):
        fields.setdefault(name, []).append(html.unescape(value))
    for name, options in re.findall(r'(?s)<select name="([^"]+)"(.*?)</select>', form):
        fields[name] = re.findall(r'value="([^"]*)" selected', options) or [""]
    return fields


def test_a_file_is_read_anew_a_weight_is_asked_for_and_choices_can_be_changed(user, published):
    (folder := published.folder / "mine").mkdir()
    for name, text in FILES.items():
        (folder / name).write_text(text)
    first = user.page("files", folder="mine")
    assert "header_rows = 2 to join them" in words(first)
    reread = user.submit("files", **filled(first) | {"reading-1": "header_rows = 2"})
    assert "zone n:one n:two" in words(reread)
    assert "Choose the weight column" in words(user.submit("files", **filled(reread)))
    assert "n:one" in words(user.submit("files", **filled(reread) | {"weight-0": ""}))

    again = filled(user.page("files", folder="mine"))
    user.submit("files", **again | {"weight-0": "f"})
    stale = user.submit("files", **again | {"weight-0": "n"})
    assert "has changed since this page was opened" in words(stale)
    keys = tomllib.loads((folder / "popsyn.toml").read_text())
    assert keys["households"] == {"file": "households.csv", "id": "id", "weight": "f"}
    assert keys["zones"] == {"file": "totals.csv", "header_rows": 2, "id": "zone"}
