"""What is removed from a text before it is shared, and what is not."""

import os
import string

import numpy as np
import pytest

from paperlib._privacy import scrubbed


@pytest.fixture(autouse=True)
def top(tmp_path, monkeypatch):
    for folder in ("Ann Lee/book", "Ann Lee2", "disk/Acme Ltd"):
        (tmp_path / folder).mkdir(parents=True)
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path / "Ann Lee"))
    monkeypatch.chdir(tmp_path / "Ann Lee/book")
    return tmp_path


@pytest.mark.skipif(os.name == "nt", reason="the expected texts have forward slashes")
@pytest.mark.parametrize(
    ("text", "shared"),
    [
        ("@/Ann Lee/book/a.py:3: UserWarning: x", "a.py:3: UserWarning: x"),
        ("No such file: '@/Ann Lee/gone/p.csv'", "No such file: '~/gone/p.csv'"),
        ("in @/Ann Lee, and (@/Ann Lee/book).", "in ~, and (.)."),
        ("skipped @/disk/Acme Ltd/GONE.csv: no prices", "skipped …/GONE.csv: no prices"),
        ("@/disk/Acme Ltd: too large", "…/Acme Ltd: too large"),
        ("@/Ann Lee2/p.csv,1/2", "…/p.csv,1/2"),
        ("File \x1b[38;5;28m@/disk/a.py\x1b[0m", "File \x1b[38;5;28m…/a.py\x1b[0m"),
        ("<td>@/disk/a</td>\n@/disk/b", "<td>…/a</td>\n…/b"),
        ("loading...@/disk/a **@/disk/b** -@/disk/c", "loading...…/a **…/b** -…/c"),
        ("sqlite:///@/Ann Lee/a.db", "sqlite:///~/a.db"),
        ("PATH=@/disk/a:@/disk/b file://@/disk/c", "PATH=…/a:…/b file://…/c"),
    ],
)
def test_a_path_is_shortened(top, text, shared):
    assert scrubbed(text.replace("@", str(top))) == shared


@pytest.mark.parametrize(
    "text",
    [
        "h /2, 1/(h√N), 3 /4/5, e/ν, counts /bin, 2020/01/02, ../figures/a.png, ~/mine/a",
        "https://example.org/usr/lib, https://example.org:8080/@someone, a@example.org",
        "[a](https://example.org/page.html#section), https://example.org:8080,bob@example.org",
        "<tr><td>1</td></tr> // a comment",
    ],
)
def test_other_text_stays(text):
    assert scrubbed(text) == text


@pytest.mark.parametrize("seed", range(20))
def test_a_url_loses_its_secrets(seed):
    letters = list(string.ascii_letters + "%/@:#?!$&+=")
    secret = "x" + "".join(np.random.default_rng(seed).choice(letters, 12))
    token = secret.replace("/", "")
    for url in (
        f"https://ann:{secret}@host:81/a",
        f"https://{token}@host:81/a",
        f"https://host:81/a?key={secret}",
    ):
        assert scrubbed({"u": [f"see {url} now", 3]}) == {"u": ["see https://host:81/a now", 3]}


@pytest.mark.parametrize(
    ("text", "shared"),
    [
        ("https://h.org/p(1).csv?ids[]=1,2&q='a'&key=SECRET", "https://h.org/p(1).csv"),
        ("[a](http://[::1]:80/x#token=SECRET)", "[a](http://[::1]:80/x)"),
        ("exceeded with url: /x.csv?token=SECRET (Caused", "exceeded with url: /x.csv (Caused"),
        ("'https://a.org/x?id=1',3.14,2.71", "'https://a.org/x',3.14,2.71"),
    ],
)
def test_a_query_goes_and_what_surrounds_it_stays(text, shared):
    assert scrubbed(text) == shared


def test_a_path_or_an_error_counts_as_its_text(top):
    assert scrubbed([top / "Ann Lee/a", OSError(f"no {top / 'Ann Lee/a'}")]) == ["~/a", "no ~/a"]
