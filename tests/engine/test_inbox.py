import asyncio

from aiohops.engine.inbox import Inbox


async def test_each_message_goes_to_one_reader_in_order():
    inbox = Inbox()
    readers = [asyncio.create_task(inbox.get()) for _ in range(3)]
    for message in "abc":
        await asyncio.sleep(0)
        inbox.put(message)
    assert await asyncio.gather(*readers) == ["a", "b", "c"]


async def test_a_cancelled_reader_loses_nothing():
    inbox = Inbox()
    early, late = (asyncio.create_task(inbox.get()) for _ in range(2))
    await asyncio.sleep(0)
    early.cancel()
    inbox.put("a")
    late.cancel()
    await asyncio.wait([early, late])
    assert (early.cancelled(), late.cancelled(), await inbox.get()) == (True, True, "a")
