"""A web service that starts, watches and cancels optimizations while it keeps answering.

It needs aiohttp. `python web_service.py [PORT]` serves on loopback:

    curl -d '{"x0": [-1.2, 1], "seconds": 0.05}' http://127.0.0.1:8080/runs
    curl http://127.0.0.1:8080/runs/1
    curl -X DELETE http://127.0.0.1:8080/runs/1
"""

import asyncio
import socket
import sys

import numpy as np
from aiohttp import web

import aiohops

MOST_VARIABLES = 20


class Run:
    """One optimization is one task. Cancelling the task is all it takes to stop it."""

    def __init__(self, x0, seconds):
        self.seconds = seconds
        self.report = {"state": "running", "evaluations": 0}
        self.task = asyncio.create_task(self.optimize(x0))

    async def simulate(self, x):
        """Stands for a call to another service. The value is Rosenbrock's function."""
        await asyncio.sleep(self.seconds)
        return np.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2)

    def note(self, progress):
        self.report["evaluations"] = progress.nfev
        if progress.best is not None:
            self.report |= {"x": progress.x.tolist(), "fun": progress.fun}

    async def optimize(self, x0):
        try:
            result = await aiohops.solve(
                self.simulate, x0, workers=4, max_evals=500, callback=self.note
            )
        except (ValueError, aiohops.EvaluationError) as error:
            self.report |= {"state": "failed", "message": str(error)}
        else:
            self.report |= {"state": "finished", "message": result.message}

    async def cancel(self):
        if self.task.cancel():
            await asyncio.wait([self.task])
            self.report["state"] = "cancelled"


class Service:
    def __init__(self):
        self.runs = {}

    async def start(self, request):
        try:
            order = await request.json()
            x0, seconds = [float(v) for v in order["x0"]], float(order.get("seconds", 0.05))
        except (KeyError, TypeError, ValueError):
            raise web.HTTPBadRequest(text='send {"x0": [numbers], "seconds": number}') from None
        if not (2 <= len(x0) <= MOST_VARIABLES and seconds >= 0):
            raise web.HTTPBadRequest(text=f"x0 takes 2 to {MOST_VARIABLES} numbers; seconds >= 0")
        name = str(len(self.runs) + 1)
        self.runs[name] = Run(x0, seconds)
        return web.json_response({"url": f"/runs/{name}"}, status=201)

    async def watch(self, request):
        return web.json_response(self.find(request).report)

    async def cancel(self, request):
        await self.find(request).cancel()
        return await self.watch(request)

    async def shut_down(self, app):
        await asyncio.gather(*(run.cancel() for run in self.runs.values()))

    def find(self, request):
        if run := self.runs.get(request.match_info["name"]):
            return run
        raise web.HTTPNotFound(text="there is no such run")


def main(port="8080"):
    service, app = Service(), web.Application()
    app.router.add_post("/runs", service.start)
    app.router.add_get("/runs/{name}", service.watch)
    app.router.add_delete("/runs/{name}", service.cancel)
    app.on_cleanup.append(service.shut_down)
    with socket.create_server(("127.0.0.1", int(port))) as listener:
        print(f"serving at http://127.0.0.1:{listener.getsockname()[1]}", flush=True)
        web.run_app(app, sock=listener, print=None)


if __name__ == "__main__":
    main(*sys.argv[1:])
