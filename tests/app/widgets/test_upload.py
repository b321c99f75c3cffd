from itertools import permutations

import pytest

from pdplab_app.state.view import View
from pdplab_app.widgets.upload import upload
from support.visitors import open_store, wait


@pytest.fixture
def store():
    return wait(open_store(View.of_preset("mcfadden"), upload_mb=1e-5))


def chunk(number, data, total=2):
    return {"status": "upload_event", "name": "a.csv", "chunk": number, "total_chunks": total, "data": data}


def test_a_file_arrives_whole_whatever_the_order_of_its_messages(store):
    files = []
    widget = upload(store, "Upload", "A file.", lambda *file: files.append(file))
    for order in permutations([{"status": "initializing"}, chunk(1, b"12"), chunk(2, b"34"), {"status": "finished"}]):
        for message in order:
            widget._handle_msg(message)
    assert files == [("a.csv", b"1234")] * 24


def test_the_server_holds_to_its_limit_if_the_browser_does_not(store):
    files = []
    widget = upload(store, "Upload", "A file.", lambda *file: files.append(file))
    for message in (chunk(1, b"123456"), chunk(2, b"123456"), chunk(1, b"", total=1)):
        widget._handle_msg(message)
    assert files == [("a.csv", b"")]
    assert "was not uploaded" in store.remarks[0]


def test_uploads_work_and_are_limited_if_the_handler_cannot_be_replaced(store, monkeypatch):
    monkeypatch.setattr("pdplab_app.hosting.patches.take_over_upload", lambda *_: False)
    files = []
    widget = upload(store, "Upload", "A file.", lambda *file: files.append(file))
    for data in (b"1234", b"far over ten bytes"):
        widget.param.update(filename="a.csv", value=data)
    assert files == [("a.csv", b"1234")]
    assert "was not uploaded" in store.remarks[0]
