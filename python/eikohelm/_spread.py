"""Solves and gradients on a Dask cluster, with the results of a local call."""

import json
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from distributed import Client
from numpy.typing import NDArray

from . import _tasks
from ._cluster import Cluster
from ._console import Meter
from ._folder import Output
from ._shots import Data
from ._tasks import Inputs, Part

# A folder gets a part's shots only when all are done, so smaller parts lose less to an interruption.
_STORED_PARTS_A_WORKER = 8


def solve(
    client: Client, inputs: Inputs, meter: Meter
) -> tuple[NDArray[np.complex64], NDArray[np.complex64] | None, dict[str, Any]]:
    """Receivers, wavefield and report."""
    shape = inputs.survey.shape
    with Cluster(client, inputs) as cluster:
        plan = cluster.call(_tasks.plan)
        receivers, sampling = np.empty(shape, np.complex64), plan["wavefield"]
        wavefield = np.empty((*shape[:2], *sampling["shape"]), np.complex64) if sampling else None
        reports, parts = {}, _parts(cluster, plan, shape[1], [range(shape[1])] * shape[0], meter)
        for part, solved in cluster.map(_tasks.solve, lambda _: parts, meter):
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
        plan = cluster.call(_tasks.plan)
        with output.opened(inputs.model, inputs.survey, inputs.options, plan, meter, local=False) as (folder, missing):
            parts = _parts(cluster, plan, inputs.survey.shape[1], missing, meter, _STORED_PARTS_A_WORKER)
            for part, (receivers, field, report) in cluster.map(_tasks.solve, lambda _: parts, meter):
                aligned = None if field is None else np.require(field, requirements="A")
                folder.store(part.frequency, part.shots, np.require(receivers, requirements="A"), aligned, report)


def misfit_gradient(
    client: Client, inputs: Inputs, data: Data, meter: Meter
) -> tuple[float, NDArray[np.float64], list[str]]:
    """Misfit, gradient and warnings."""
    frequencies, shots, _ = inputs.survey.shape
    if inputs.options.get("scheme", "auto") == "auto":
        inputs = replace(inputs, options=inputs.options | {"scheme": "compact"})
    with Cluster(client, inputs) as cluster:
        plan = cluster.call(_tasks.plan)
        parts = _parts(cluster, plan, shots, [range(shots)] * frequencies, meter)
        parts = [replace(part, data=data.of_part(part.frequency, part.shots)) for part in parts]
        total = cluster.sum(_tasks.misfit_gradient, lambda _: parts, meter)
    warnings = list(dict.fromkeys(plan["warnings"] + sorted(total.warnings)))
    return total.misfit, np.require(total.gradient, requirements="W"), warnings


def _parts(
    cluster: Cluster, plan: Any, shots: int, wanted: Sequence[Sequence[int]], meter: Meter, each: int = 2
) -> list[Part]:
    """Each frequency's `wanted` shots in parts, which will be solved on the grid that all its `shots` need."""
    costs = [math.prod(one["grid"]) * one["frequency"] for one in plan["frequencies"]]
    parts = _tasks.parts(costs, wanted, cluster.workers(), each)
    split = [Part(frequency, []) for frequency in dict.fromkeys(part.frequency for part in parts if len(part) < shots)]
    found = {part.frequency: result for part, result in cluster.map(_tasks.calibrate, lambda _: split, meter)}
    return [replace(part, calibration=found.get(part.frequency)) for part in parts]
