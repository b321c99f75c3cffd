import asyncio
import time

from pdplab_app.hosting.limits import Limits
from pdplab_app.hosting.pool import Pool
from support.visitors import Guest


def test_background_work_makes_way_while_the_pages_are_behind():
    pool, guest = Pool(Limits(workers=2)), Guest()

    async def serve():
        pool.pulse.follow(asyncio.get_running_loop())
        time.sleep(0.3)
        later, now = (pool.start(guest, lambda job: None, background=background) for background in (True, False))
        guest.until(lambda: now.done)
        time.sleep(0.1)
        assert not later.begun
        while not later.done:
            await asyncio.sleep(0.01)

    asyncio.run(asyncio.wait_for(serve(), 60))
