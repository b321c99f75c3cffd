import panel as pn
from bokeh.document import Document

from pdplab_app.page import Page
from pdplab_app.view import View
from support.visitors import open_store, wait


def test_a_page_does_not_redraw_when_another_is_busy():
    page, heard = Page(wait(open_store(View.of_preset("mcfadden")))).page, []
    page.get_root(Document())
    page.param.watch(heard.append, "busy")
    with pn.util.edit_readonly(pn.state):
        pn.state.busy = True
        pn.state.busy = False
    assert heard == []
