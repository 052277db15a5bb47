"""Appends the records of one run to a journal. docs/journal.md lists them."""

import json
from collections.abc import Mapping
from datetime import UTC, datetime

from aiohops.api.appender import Appender
from aiohops.api.result import Result
from aiohops.engine.stopping import Status
from aiohops.engine.study import OpenTrial
from aiohops.formats.history import Header, evaluation_record, header_record, values_record
from aiohops.problem.evaluation import Evaluation, drop_residuals
from aiohops.problem.info import as_json
from aiohops.problem.values import Values

_encode = json.JSONEncoder(allow_nan=False).encode


class JournalWriter:
    """The engine's `Journal`, and the records that frame a run."""

    def __init__(self, file: Appender) -> None:
        self._file = file

    @property
    def fault(self) -> str:
        return self._file.fault

    def header(self, header: Header) -> None:
        self._write(header_record(header))

    def begun(self, settings: Mapping[str, object]) -> None:
        self._write({"event": "begun", "time": _now(), "settings": settings})

    def started(self, trial: OpenTrial, replaces: int | None) -> None:
        record = {"event": "started", "tag": trial.tag, "x": trial.x.tolist()}
        record |= {"citizen": trial.citizen, "started": trial.started}
        if trial.constraints_only:
            record["constraints_only"] = True
        if replaces is not None:
            record["replaces"] = replaces
        self._write(record)

    def told(self, tag: int, values: Values) -> None:
        self._write({"event": "told", "tag": tag} | values_record(values))

    def finished(self, point: Evaluation) -> None:
        self._write(evaluation_record(point))

    def optimum(self, point: Evaluation) -> None:
        self._write({"event": "optimum"} | evaluation_record(drop_residuals(point)))

    def checkpoint(self, citizen: str, state: object) -> None:
        self._write({"event": "checkpoint", "citizen": citizen, "state": state})

    def ended(self, result: Result, finished: bool) -> None:
        more: dict[str, object] = {}
        if tolerances := result.history._problem.tolerances:
            more["constraint_tolerances"] = tolerances.limits
        if finished and result.best is not None:
            estimate = None if result.fun_stderr is None else [result.fun, result.fun_stderr]
            more["result"] = {
                "best": evaluation_record(result.best),
                "estimate": as_json(estimate, strict=True),
                "covariance": as_json(result.covariance, strict=True),
                "optima": [evaluation_record(point) for point in result.optima],
                "cache_hits": result.cache_hits,
                "pending_hits": result.pending_hits,
                "elapsed": result.elapsed,
            }
        self.write_end(result.status, result.message, **more)

    def write_end(self, status: Status, message: str, **more: object) -> None:
        """The last record of a run, with or without a result."""
        record = {"event": "ended", "time": _now(), "status": status.name, "message": message}
        self._write(record | more)

    def _write(self, record: Mapping[str, object]) -> None:
        self._file.append(_encode(record))


def _now() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")
