"""The default team."""

from aiohops.citizens.gss import GSS
from aiohops.town.port import Citizen, Port


class Auto(Citizen):
    """Picks the citizens that suit the problem."""

    file_type = "Auto"

    async def run(self, port: Port) -> None:
        port.listen("own")
        await port.run(GSS())
