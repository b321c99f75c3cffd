"""What `panel serve app` runs once, before the first visitor."""

import logging

from tornado.process import task_id

from pdplab_app.page import start_up


def on_server_loaded(_: object) -> None:
    if task_id() == 0:
        logging.getLogger("pdplab").warning(
            "With --num-procs, pages lose their scripts and their sessions. See “Several servers” in docs/hosting.md."
        )
    start_up()
