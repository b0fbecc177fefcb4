"""Finding, downloading and checking data, with made-up files and a loopback server."""

import hashlib
import socket

import numpy as np
import pytest

from paperlib import _bundled, datasets

NUMBERS = [2, 9, *range(100, 130)]
CONTENT = "2 9\n" + " ".join(map(str, NUMBERS[2:])) + "\n"


@pytest.fixture(autouse=True)
def folders(tmp_path, monkeypatch):
    for name in ("chosen", "data", "cache", "served"):
        (tmp_path / name).mkdir()
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(_bundled, "ROOT", tmp_path)
    monkeypatch.setenv("PAPERLIB_DATA", str(tmp_path / "chosen"))
    monkeypatch.setenv("PAPERLIB_CACHE", str(tmp_path / "cache"))
    monkeypatch.setitem(
        datasets.markets._DIGESTS, "data1", hashlib.sha256(np.array(NUMBERS, "<f8")).hexdigest()
    )


@pytest.fixture
def requests(server, monkeypatch):
    url, seen = server
    monkeypatch.setenv("PAPERLIB_DATA_URL", url)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.delenv("PAPERLIB_OFFLINE")
    return seen


def test_the_order_of_the_folders(tmp_path):
    for name in ("cache", "data", "chosen"):
        (tmp_path / name / "indtrack1.txt").write_text(CONTENT, "utf-8")
        assert str(tmp_path / name / "indtrack1.txt") in datasets.status()


def test_a_download_is_checked_by_its_values_and_cached(tmp_path, requests):
    (tmp_path / "served/indtrack1.txt").write_text(CONTENT.replace(" ", "\r\n "), "utf-8")
    for _ in range(2):
        assert datasets.load_markets("data1")["data1"].prices[0].tolist() == [110, 120]
    assert requests == ["/indtrack1.txt"]


def test_offline_forbids_the_download(tmp_path, requests, monkeypatch):
    (tmp_path / "served/indtrack1.txt").write_text(CONTENT, "utf-8")
    monkeypatch.setenv("PAPERLIB_OFFLINE", "1")
    assert list(datasets.load_markets()) == ["synthetic"]
    assert requests == []


@pytest.mark.parametrize(
    ("content", "statuses", "cause", "tries"),
    [
        (None, [], "404", 1),
        (CONTENT, [503] * 9, "503 Service Unavailable", 4),
        ("\n<!DOCTYPE html><title>Sign in</title>", [], "a page, perhaps to sign in", 1),
        ('{"error": "log in"}', [], "a page", 1),
        ("", [], "sent nothing", 1),
    ],
)
def test_a_failed_download_falls_back_and_names_the_cause(
    tmp_path, requests, refusals, monkeypatch, content, statuses, cause, tries
):
    monkeypatch.setattr("time.sleep", lambda _: None)
    refusals += statuses
    if content is not None:
        (tmp_path / "served/indtrack1.txt").write_text(content, "utf-8")
    with pytest.warns(UserWarning, match=cause):
        assert list(datasets.load_markets()) == ["synthetic"]
    assert len(requests) == tries
    assert list((tmp_path / "cache").iterdir()) == []
    status = datasets.status()
    assert cause in status
    assert "PAPERLIB_OFFLINE" not in status
    assert "PAPERLIB_DATA" in status.splitlines()[-1]


def test_a_busy_server_is_asked_again(tmp_path, requests, refusals):
    (tmp_path / "served/indtrack1.txt").write_text(CONTENT, "utf-8")
    refusals += [503, 503]
    assert list(datasets.load_markets("data1")) == ["data1"]


def test_a_download_goes_to_data_if_the_cache_cannot_be_written(tmp_path, requests, monkeypatch):
    (tmp_path / "served/indtrack1.txt").write_text(CONTENT, "utf-8")
    monkeypatch.setenv("PAPERLIB_CACHE", str(tmp_path / "served/indtrack1.txt/cache"))
    assert list(datasets.load_markets("data1")) == ["data1"]
    assert (tmp_path / "data/indtrack1.txt").exists()


def test_other_causes_are_named_in_the_system_s_own_words(tmp_path, requests, monkeypatch):
    blocked = tmp_path / "served/indtrack1.txt"
    blocked.write_text(CONTENT, "utf-8")
    monkeypatch.setenv("PAPERLIB_CACHE", str(blocked / "cache"))
    monkeypatch.setattr(_bundled, "ROOT", blocked)
    with pytest.raises(OSError) as unwritable:
        (blocked / "data").mkdir(parents=True)
    assert unwritable.value.strerror in datasets.status()
    with socket.socket() as deaf, socket.socket() as caller:
        deaf.bind(("127.0.0.1", 0))
        with pytest.raises(OSError) as refused:
            caller.connect(deaf.getsockname())
        monkeypatch.setenv("PAPERLIB_DATA_URL", f"http://127.0.0.1:{deaf.getsockname()[1]}")
        assert f"failed: {refused.value.strerror}." in datasets.status()
    monkeypatch.setenv("PAPERLIB_OFFLINE", "1")
    assert "PAPERLIB_OFFLINE is set" in datasets.status()


@pytest.mark.parametrize("content", [CONTENT.replace("117", "118"), CONTENT[:40], "2 9 x"])
def test_corruption_is_an_error_that_names_the_file(tmp_path, requests, content):
    (tmp_path / "served/indtrack1.txt").write_text(content, "utf-8")
    with pytest.raises(ValueError, match=r"indtrack1\.txt.* is corrupt"):
        datasets.load_markets("data1")
    assert list((tmp_path / "cache").iterdir()) == []
    (tmp_path / "data/indtrack1.txt").write_text(content, "utf-8")
    with pytest.raises(ValueError, match=r"indtrack1\.txt.* is corrupt"):
        datasets.load_markets("data1")


def test_csi300_is_optional_filled_and_labelled(tmp_path):
    (tmp_path / "data/indtrack1.txt").write_text(CONTENT, "utf-8")
    assert list(datasets.load_markets("data1,csi300")) == ["data1"]
    prices = datasets.generate_prices(3, 20, seed=0)
    prices.iloc[[0, 5], 0] = np.nan
    prices.to_csv(tmp_path / "data/csi300.csv")
    market = datasets.load_markets("data1,csi300")["csi300"]
    assert "substitute" in market.label
    assert market.prices[[0, 5], 0].tolist() == market.prices[[1, 4], 0].tolist()
    (tmp_path / "data/csi300.csv").write_text("date,A,B\n2020-01-01,1,oops\n", "utf-8")
    with pytest.raises(ValueError, match=r"csi300\.csv"):
        datasets.load_markets("data1,csi300")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be"])
def test_a_copy_that_an_editor_saved_as_unicode(tmp_path, encoding):
    (tmp_path / "data/indtrack1.txt").write_bytes(CONTENT.encode(encoding))
    assert datasets.load_markets("data1")["data1"].prices[-1].tolist() == [119, 129]
