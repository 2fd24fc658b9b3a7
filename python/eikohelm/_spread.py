"""Solves and gradients on a Dask cluster, with the results of a local call."""

import json
import math
from dataclasses import replace
from typing import Any

import numpy as np
from distributed import Client
from numpy.typing import NDArray

from . import _tasks
from ._cluster import Cluster
from ._console import Meter
from ._folder import Output
from ._tasks import Inputs, Part

# A folder gets a part's shots only when all are done, so smaller parts lose less to an interruption.
_STORED_PARTS_A_WORKER = 8


def solve(
    client: Client, inputs: Inputs, meter: Meter
) -> tuple[NDArray[np.complex64], NDArray[np.complex64] | None, dict[str, Any]]:
    """Receivers, wavefield and report."""
    shape = inputs.survey.shape
    with Cluster(client, inputs) as cluster:
        plan = cluster.call(_tasks.plan, {})
        receivers, sampling = np.empty(shape, np.complex64), plan["wavefield"]
        wavefield = np.empty((*shape[:2], *sampling["shape"]), np.complex64) if sampling else None
        reports, shots = {}, [range(shape[1])] * shape[0]
        for part, solved in cluster.map(_tasks.solve, lambda n: _tasks.parts(_costs(plan), shots, n), meter):
            receivers[part.frequency, part.shots], field, report = solved
            reports[part.frequency, part.shots[0]] = json.loads(report)
            if wavefield is not None:
                wavefield[part.frequency, part.shots] = field
    solves = [one for place in sorted(reports) for one in reports[place]["solves"]]
    # A part's own plan may warn of what does not hold for the whole survey.
    warnings = dict.fromkeys(plan["warnings"] + [text for one in solves for text in one["warnings"]])
    return receivers, wavefield, reports[0, 0] | {"warnings": list(warnings), "solves": solves}


def solve_into(output: Output, client: Client, inputs: Inputs, meter: Meter) -> None:
    """Solves what the folder lacks. Only the client writes, so the workers need not see its disk."""
    with Cluster(client, inputs) as cluster:
        plan = cluster.call(_tasks.plan, {})
        with output.opened(inputs.model, inputs.survey, inputs.options, plan, meter, local=False) as (folder, missing):

            def parts(workers: int) -> list[Part]:
                return _tasks.parts(_costs(plan), missing, workers, _STORED_PARTS_A_WORKER)

            for part, (receivers, field, report) in cluster.map(_tasks.solve, parts, meter):
                aligned = None if field is None else np.require(field, requirements="A")
                folder.store(part.frequency, part.shots, np.require(receivers, requirements="A"), aligned, report)


def misfit_gradient(
    client: Client, inputs: Inputs, observed: NDArray[np.complex64], meter: Meter
) -> tuple[float, NDArray[np.float64], list[str]]:
    """Misfit, gradient and warnings."""
    frequencies, shots, _ = inputs.survey.shape
    with Cluster(client, inputs) as cluster:
        plan = cluster.call(
            _tasks.plan, {"scheme": "compact"} if inputs.options.get("scheme", "auto") == "auto" else {}
        )

        def parts(workers: int) -> list[Part]:
            found = _tasks.parts(_costs(plan), [range(shots)] * frequencies, workers)
            return [replace(part, observed=observed[np.newaxis, part.frequency, part.shots]) for part in found]

        total = cluster.sum(_tasks.misfit_gradient, parts, meter)
    warnings = list(dict.fromkeys(plan["warnings"] + sorted(total.warnings)))
    return total.misfit, np.require(total.gradient, requirements="W"), warnings


def _costs(plan: Any) -> list[float]:
    """Of one shot at each frequency, in no particular unit."""
    return [math.prod(one["grid"]) * one["frequency"] for one in plan["frequencies"]]
