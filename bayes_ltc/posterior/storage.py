"""The fit file: netCDF that plain ArviZ opens, with the specification and record as JSON."""

import io
import json
from pathlib import Path

import pandas as pd
import xarray as xr

from bayes_ltc.data.counts import Counts
from bayes_ltc.data.info import DataInfo
from bayes_ltc.data.surfaces import Surfaces
from bayes_ltc.posterior.midpoint_caution import reworded
from bayes_ltc.posterior.record import Record
from bayes_ltc.spec.errors import InputError, listing
from bayes_ltc.spec.models import Model, model_from
from bayes_ltc.spec.multistate import MultiState
from bayes_ltc.tables.atomic import atomic_path

FORMAT_VERSION = 2
_VERSION, _MODEL, _RECORD = "bayes_ltc_format", "bayes_ltc_model", "bayes_ltc_record"
_NEW_IN_2 = {
    *("doubts", "factors", "duration_months", "qualifying_months", "episodes"),
    *("time_unit", "age_width", "missing", "blank_state", "drop_invalid"),
    *("shareable", "stays", "policies", "claims", "standard", "standard_width", "unadjusted"),
    *("doubtful_standard", "misreport", "true_at_entry", "phases"),
    *("shock_years", "cohort", "joint_sexes", "pymc_model"),
}


def cell_groups(cells: Counts | Surfaces) -> dict[str, xr.Dataset]:
    """Aggregated data as groups of a fit."""
    if isinstance(cells, Surfaces):
        parts = {"mortality_data": cells.mortality, "health_data": cells.health}
        return {name: part for name, part in parts.items() if part is not None}
    columns = {
        name: ("cell", column.to_numpy(None if pd.api.types.is_numeric_dtype(column) else str))
        for name, column in cells.table.items()
    }
    return {"constant_data": xr.Dataset(columns)}


def cells_from(idata: xr.DataTree, info: DataInfo) -> Counts | Surfaces | None:
    groups = {name: group.to_dataset() for name, group in idata.children.items()}
    if "mortality_data" in groups:
        return Surfaces(groups["mortality_data"], groups.get("health_data"), info)
    if "constant_data" in groups:
        return Counts(groups["constant_data"].to_dataframe().reset_index(drop=True), info)
    return None


def as_one_run(statistics: xr.Dataset) -> xr.Dataset:
    """Parts that were sampled apart have one energy, their sum, which is what ArviZ can plot."""
    if "part" not in statistics.get("energy", xr.DataArray()).dims:
        return statistics
    energy = statistics["energy"]
    return statistics.assign(energy=energy.sum("part"), part_energy=energy)


def write_netcdf(path: str | Path, tree: xr.DataTree) -> None:
    """Write atomically, with checksums so that a damaged file cannot be read as a sound one."""
    import h5netcdf

    # Built in memory, because HDF5 does not recover from a full disk; and group by group, because
    # `to_netcdf` takes most of a second to import Dask wherever that is installed.
    content = io.BytesIO()
    with h5netcdf.File(content, "w") as file:
        for group in tree.subtree:
            encoding = {
                name: {"fletcher32": True}
                for name, variable in group.data_vars.items()
                if variable.dtype.kind == "f" and variable.ndim and variable.size
            }
            store = xr.backends.H5NetCDFStore(file, group.path, mode="w")
            group.to_dataset(inherit=False).dump_to_store(store, encoding=encoding)
    with atomic_path(path) as temporary:
        temporary.write_bytes(content.getbuffer())


def _format_needed(model: Model, record: Record) -> int:
    """The oldest format that holds this fit, so that older releases open what they can."""
    used = {*model.to_dict(), *record.to_dict(), *record.data.to_dict(), record.kind}
    used |= set(record.data.source.to_dict()) if record.data.source else set()
    used |= {tally.unit for tally in record.data.account}
    return 2 if used & _NEW_IN_2 else 1


def write(path: str | Path, model: Model, idata: xr.DataTree, record: Record) -> None:
    tree = idata.copy()
    tree.attrs = {
        _VERSION: _format_needed(model, record),
        _MODEL: json.dumps(model.to_dict()),
        _RECORD: json.dumps(record.to_dict()),
    }
    write_netcdf(path, tree)


def read(path: str | Path) -> tuple[Model, xr.DataTree, Record]:
    if not Path(path).is_file():
        raise InputError(f"cannot read the fit {path}: there is no such file")
    try:
        with xr.open_datatree(Path(path), engine="h5netcdf") as opened:
            tree = opened.load()
    except (OSError, ValueError, KeyError, RuntimeError, TypeError) as error:
        raise InputError(
            f"cannot read the fit {path}: it is truncated, damaged or not a fit file ({error})"
        ) from None
    if _VERSION not in tree.attrs:
        raise InputError(f"{path} is a netCDF file but not a bayes_ltc fit")
    try:
        if (version := int(tree.attrs[_VERSION])) > FORMAT_VERSION:
            raise InputError(
                f"it has format version {version}, and this release reads versions up to "
                f"{FORMAT_VERSION}; upgrade bayes_ltc"
            )
        model = model_from(json.loads(tree.attrs[_MODEL]))
        record = Record.from_dict(json.loads(tree.attrs[_RECORD]))
        needed = ["mortality_index"]
        if isinstance(model, MultiState):
            needed = [*model.parameters, *dict.fromkeys(each.variable for each in model.hidden)]
        if lacking := [name for name in needed if name not in tree["posterior"]]:
            raise InputError(f"it has no draws of {listing(lacking)}")
    except KeyError as error:
        raise InputError(f"cannot read the fit {path}: it lacks {error}") from None
    except ValueError as error:
        raise InputError(f"cannot read the fit {path}: {error}") from None
    if "sample_stats" in tree.children:
        tree["sample_stats"] = as_one_run(tree["sample_stats"].to_dataset())
    data = record.data.replace(notes=reworded(record.data.notes))
    return model, tree, record.replace(data=data, notes=reworded(record.notes))
