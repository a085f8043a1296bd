"""Adds realizations until the governing peaks are known well enough."""

import logging
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from gustgpu.case.case import Case
from gustgpu.case.loading import CaseLike, as_case
from gustgpu.common.status import PENDING
from gustgpu.ensemble.campaign import open_campaign
from gustgpu.ensemble.scheduling.options import Options
from gustgpu.errors import InputError, require_count, warn
from gustgpu.extremes.samples import FEW
from gustgpu.extremes.summary import governing, summary
from gustgpu.store.folders import PathLike, local_path
from gustgpu.store.reading import open_ensemble

MOST_REALIZATIONS = 100_000
_MARGIN = 1.1  # so that the next round is likely the last

log = logging.getLogger("gustgpu")


def run_to_precision(
    case: CaseLike, store: PathLike, precision: float, max_realizations: int = MOST_REALIZATIONS, **options: Any
) -> xr.Dataset:
    """Extends the ensemble until each governing peak's 95 % interval is within ± `precision` of its dynamic part.

    `options` are `run`'s client, backend, workers, batch_size and progress.
    """
    reach_precision(as_case(case), local_path(store), Options(**options), precision=precision, most=max_realizations)
    return open_ensemble(store)


def reach_precision(case: Case, path: Path, options: Options, precision: float, most: int) -> None:
    require_count("max_realizations", most)
    if not 0 < precision < 1:
        raise InputError(f"precision: {precision} does not fit. Give a ratio, such as 0.01 for 1 %.")
    count = min(most, max(FEW, case.settings.analysis.realizations))
    if options.shard:
        raise InputError(
            "--precision needs the whole ensemble, and a shard has a part. Merge the shards, then give it."
        )
    with open_campaign(case.with_analysis(realizations=count), path, options, has_rounds=True) as campaign:
        while True:
            campaign.run(count)
            ensemble = open_ensemble(path)
            count = int((ensemble.status != PENDING).sum("realization").min())
            reached, where = _least_precise(ensemble)
            state = f"With {count:,} realizations, {where} is known to {100 * reached:.2g} %."
            if reached <= precision:
                return log.info("%s That meets the precision.", state)
            if count >= most or np.isnan(reached):
                cap = f"with a cap of {most:,}"
                return warn([f"the precision of {100 * precision:g} % was not reached, {cap}. {state}"])
            count = min(most, int(np.ceil(_MARGIN * count * (reached / precision) ** 2)))
            log.info("%s Going on to %s, of at most %s.", state, f"{count:,}", f"{most:,}")


def _least_precise(ensemble: xr.Dataset) -> tuple[float, str]:
    rows = governing(summary(ensemble))
    if rows["realizations"].any():  # an unstable scenario must not stop the others
        rows = rows[rows["realizations"] > 0]
    upper = rows["expected_max"].abs() >= rows["expected_min"].abs()
    peak, bound = (np.where(upper, rows[f"expected_max{end}"], rows[f"expected_min{end}"]) for end in ("", "_high"))
    ratio = np.where(bound == peak, 0, (bound - peak) / np.maximum(np.abs(peak - rows["mean"]), 1e-300))
    worst = rows.iloc[int(ratio.argmax())]
    return float(ratio.max()), f"the peak of {worst.channel} in scenario '{worst.scenario}'"
