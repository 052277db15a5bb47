"""Model searches from other starts, in case the best point so far is only a local optimum."""

from aiohops.citizens.member import CertifiedMember, restarts_option
from aiohops.citizens.restarts.search import OtherBasins, Restart
from aiohops.citizens.trust_region.children import finish_from, short_descent
from aiohops.engine.port import Child, Port

# Of each descent from another start.
_TOLERANCE, _EVALUATIONS_PER_VARIABLE = 1e-4, 25
# Each computes models of its own, so more at once would only queue for the processor.
_AT_ONCE = 4


class Restarts(CertifiedMember):
    """Looks for a better basin, until several tries in a row have found none."""

    file_type = "Restarts"

    restarts: int = restarts_option()

    async def run(self, port: Port) -> None:
        search = OtherBasins(port.problem, port.rng, self.restarts)
        if port.problem.steps is not None:
            search.carry_on(port.recent)
        else:
            search.hear([await port.evaluate(port.problem.start)] if self.certify else port.recent)
        await self._look(port, search)
        if self.certify:
            await finish_from(search.best_x, port, self.step_tolerance)

    async def _look(self, port: Port, search: OtherBasins) -> None:
        running, simplex_size = dict[Child, Restart](), search.d + 1
        limit = _EVALUATIONS_PER_VARIABLE * simplex_size
        limit *= 1 + port.problem.multimodal  # so that those worth listing can converge
        descent = short_descent(_TOLERANCE, limit)
        while True:
            for child, restart in list(running.items()):
                if search.is_over(restart, child.answer, child.evaluations, child.done):
                    if port.problem.multimodal and child.converged and child.answer:
                        port.report_optimum(child.answer)
                    child.stop()
                    del running[child]
            if (room := port.workers - port.busy) > 0 and not search.looks_nonconvex:
                port.submit(await port.offload(search.probes, room, keep_turn=True))
            if room > 0 and search.looks_nonconvex and not search.finished:
                while len(running) < min(port.workers / simplex_size, _AT_ONCE):
                    restart = search.next_restart()
                    child = port.spawn(descent, restart.problem, isolated=True, name="model")
                    running[child] = restart
            if search.finished:
                break
            port.share(dict.fromkeys(running, simplex_size))
            search.hear(await port.receive(or_idle=True))
        for child in running:
            child.stop()
