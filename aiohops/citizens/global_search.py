"""A search that covers the bounds, whatever the start."""

from abc import abstractmethod

from aiohops.citizens.member import CertifiedMember
from aiohops.citizens.trust_region.children import finish_from
from aiohops.engine.port import Port
from aiohops.problem.evaluation import Evaluation


class GlobalSearch(CertifiedMember):
    """Alone, it also tries the start, which may lie in a basin too narrow to be found."""

    @abstractmethod
    async def _explore(self, port: Port) -> Evaluation | None: ...

    async def run(self, port: Port) -> None:
        if not self.certify:
            await self._explore(port)
            return
        port.submit([port.problem.start])  # so that the search need not wait for it
        found, start = await self._explore(port), await port.evaluate(port.problem.start)
        if (best := found if found and port.problem.better(found, start) else start).ok:
            await finish_from(best.x, port, self.step_tolerance)
