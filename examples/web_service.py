"""A web service that starts, watches and cancels optimizations while it keeps answering.

It needs aiohttp. `python web_service.py [PORT [FOLDER]]` serves on loopback:

    curl -d '{"x0": [-1.2, 1], "seconds": 0.05}' http://127.0.0.1:8080/runs
    curl http://127.0.0.1:8080/runs/1
    curl -X DELETE http://127.0.0.1:8080/runs/1

A remote run lists its trials, and its clients send the value for each tag:

    curl -d '{"x0": [-1.2, 1], "remote": true}' http://127.0.0.1:8080/runs
    curl http://127.0.0.1:8080/runs/2
    curl -X PUT -d 24.2 http://127.0.0.1:8080/runs/2/trials/1

Each run has a journal in FOLDER. However the service ends, its next start carries on every run
that was not cancelled, and takes values for the trials that were out.
"""

import asyncio
import json
import socket
import sys
import tempfile
from pathlib import Path

import numpy as np
from aiohttp import web

import aiohops

MOST_VARIABLES = 20


class Run:
    """One optimization is one task. Cancelling the task is all it takes to stop it."""

    def __init__(self, journal, x0, seconds):
        self.seconds = seconds
        self.report = {"state": "running", "evaluations": 0}
        self.task = asyncio.create_task(self.optimize(journal, x0))

    async def simulate(self, x):
        """Stands for a call to another service. The value is Rosenbrock's function."""
        await asyncio.sleep(self.seconds)
        return np.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2)

    def note(self, progress):
        self.report["evaluations"] = progress.nfev
        if progress.best is not None:
            self.report |= {"x": progress.x.tolist(), "fun": progress.fun}

    async def search(self, **keywords):
        return await aiohops.solve(self.simulate, **keywords)

    async def optimize(self, journal, x0):
        try:
            result = await self.search(
                x0=x0, journal=journal, workers=4, max_evals=500, callback=self.note
            )
        except (ValueError, aiohops.EvaluationError) as error:
            self.report |= {"state": "failed", "message": str(error)}
        else:
            self.note(result)
            self.report |= {"state": "finished", "message": result.message}

    async def status(self):
        return self.report

    async def cancel(self):
        if self.task.cancel():
            await asyncio.wait([self.task])
            self.report["state"] = "cancelled"


class RemoteRun(Run):
    """Its clients make the evaluations."""

    def __init__(self, *arguments):
        super().__init__(*arguments)
        self.opened = asyncio.get_running_loop().create_future()

    async def search(self, **keywords):
        async with aiohops.open_search(**keywords) as search:
            self.opened.set_result(search)
            async for _ in search:  # each trial is in `search.pending` until it is told
                pass
        return search.result

    async def running_search(self):
        """A request may come while the journal is still being read. None once the run is over."""
        await asyncio.wait([self.opened, self.task], return_when=asyncio.FIRST_COMPLETED)
        return None if self.task.done() else self.opened.result()

    async def status(self):
        search = await self.running_search()
        trials = search.pending if search else []
        return self.report | {"trials": [{"tag": t.tag, "x": t.x.tolist()} for t in trials]}


class Service:
    """Run 1 has what was ordered in `1.json`, and its journal in `1.jsonl`."""

    def __init__(self, folder):
        self.folder, self.runs = folder, {}

    async def carry_on(self, app):
        for path in self.folder.glob("*.json"):
            self.launch(path)

    def launch(self, path):
        order = json.loads(path.read_text())
        kind = RemoteRun if order["remote"] else Run
        self.runs[path.stem] = kind(path.with_suffix(".jsonl"), order["x0"], order["seconds"])

    async def start(self, request):
        try:
            order = await request.json()
            x0, seconds = [float(v) for v in order["x0"]], float(order.get("seconds", 0.05))
        except (KeyError, TypeError, ValueError):
            raise web.HTTPBadRequest(text='send {"x0": [numbers], "seconds": number}') from None
        if not (2 <= len(x0) <= MOST_VARIABLES and seconds >= 0):
            raise web.HTTPBadRequest(text=f"x0 takes 2 to {MOST_VARIABLES} numbers; seconds >= 0")
        names = [*self.runs, *(path.stem for path in self.folder.iterdir())]
        name = str(1 + max(map(int, filter(str.isdecimal, names)), default=0))
        draft = self.folder / f"{name}.draft"  # so that a kill cannot leave half an order
        draft.write_text(json.dumps({"x0": x0, "seconds": seconds, "remote": order.get("remote")}))
        self.launch(draft.replace(draft.with_suffix(".json")))
        return web.json_response({"url": f"/runs/{name}"}, status=201)

    async def watch(self, request):
        return web.json_response(await self.find(request).status())

    async def tell(self, request):
        if not isinstance(run := self.find(request), RemoteRun):
            raise web.HTTPConflict(text="this run makes its own evaluations")
        try:
            tag, value = int(request.match_info["tag"]), float(await request.text())
            search = await run.running_search()
            return web.json_response({"counted": bool(search and search.tell(tag, value))})
        except ValueError as error:
            raise web.HTTPBadRequest(text=str(error)) from None

    async def cancel(self, request):
        run = self.find(request)
        (self.folder / f"{request.match_info['name']}.json").unlink(missing_ok=True)
        await run.cancel()
        return await self.watch(request)

    async def shut_down(self, app):
        await asyncio.gather(*(run.cancel() for run in self.runs.values()))

    def find(self, request):
        if run := self.runs.get(request.match_info["name"]):
            return run
        raise web.HTTPNotFound(text="there is no such run")


def serve(port, folder):
    folder.mkdir(parents=True, exist_ok=True)
    service, app = Service(folder), web.Application()
    app.router.add_post("/runs", service.start)
    app.router.add_get("/runs/{name}", service.watch)
    app.router.add_delete("/runs/{name}", service.cancel)
    app.router.add_put("/runs/{name}/trials/{tag}", service.tell)
    app.on_startup.append(service.carry_on)
    app.on_cleanup.append(service.shut_down)
    with socket.create_server(("127.0.0.1", port)) as listener:
        print(f"serving at http://127.0.0.1:{listener.getsockname()[1]}", flush=True)
        web.run_app(app, sock=listener, print=None)


def main(port="8080", folder=None):
    with tempfile.TemporaryDirectory() as scratch:
        serve(int(port), Path(folder or scratch))


if __name__ == "__main__":
    main(*sys.argv[1:])
