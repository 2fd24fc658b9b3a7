"""Writes the sample files in this folder with their formats' own libraries: h5py, netCDF4, NumPy and SciPy.

Every model is the tests' `layers`: 1500 + 200 k + 7 j + 3 i, where k is the last index. Run it from this folder.
"""

import gzip
from pathlib import Path
from typing import Any

import h5py
import netCDF4
import numpy as np
import scipy.io

SECTION = 1500 + 7 * np.arange(6)[:, None] + 200 * np.arange(5)
CUBE = 1500 + 3 * np.arange(3)[:, None, None] + 7 * np.arange(4)[:, None] + 200 * np.arange(5)


def hdf5() -> None:
    for name, version in (("arrays.h5", "earliest"), ("latest.h5", "latest")):
        with h5py.File(name, "w", libver=version) as file:
            file.create_dataset("model/vp", data=CUBE, dtype=">f4", chunks=(2, 3, 2), compression="gzip", shuffle=True)
            file.create_dataset("lzf", data=np.tile(SECTION, (20, 1)), dtype="f8", compression="lzf", fletcher32=True)
            file.create_dataset("half", data=SECTION // 8, dtype="f2")
            file["model/loop"], file["link"] = file["model"], h5py.SoftLink("/model/vp")
            file["complex"] = SECTION * 1j
            file.create_dataset("vast", shape=(10**5, 10**5), dtype="f4", chunks=(100, 100))
    with h5py.File("virtual.h5", "w") as file:
        file["vp"], layout = SECTION, h5py.VirtualLayout(SECTION.shape, "i8")
        layout[:] = h5py.VirtualSource(file["vp"])
        file.create_virtual_dataset("view", layout)
    with h5py.File("scales.h5", "w") as file:
        file["vp"], file["depth"], file["x"] = SECTION.T, 10.0 * np.arange(5), 20.0 * np.arange(6)
        for axis, name in enumerate(("depth", "x")):
            file[name].make_scale()
            file["vp"].dims[axis].attach_scale(file[name])


def matlab() -> None:
    variables = {"note": "Line 7", "dx": 25, "model": {"title": "t", "vp": CUBE.astype("f8"), "empty": []}, "n": 3}
    scipy.io.savemat("structure.mat", variables, do_compression=True)
    scipy.io.savemat("plain.mat", {"u": SECTION * 1j, "vp": SECTION.astype("i2")})
    with h5py.File("hdf5.mat", "w", userblock_size=512) as file:
        file.create_dataset("vp", data=CUBE.T, dtype="f8").attrs["MATLAB_class"] = np.bytes_("double")
        file.create_dataset("names", data=SECTION, dtype="u2").attrs["MATLAB_class"] = np.bytes_("char")
    with Path("hdf5.mat").open("r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def variable(file: Any, name: str, kind: str, dimensions: list[str], values: Any, **attributes: Any) -> None:
    if dimensions == [name]:
        file.createDimension(name, len(values))
    created = file.createVariable(name, kind, dimensions, zlib=True, fill_value=attributes.pop("fill", None))
    created.setncatts(attributes)
    created[:] = values


def netcdf() -> None:
    formats = {"classic": "NETCDF3_CLASSIC", "cdf5": "NETCDF3_64BIT_DATA", "netcdf4": "NETCDF4"}
    for name, form in formats.items():
        with netCDF4.Dataset(f"{name}.nc", "w", format=form) as file:
            file.createDimension("time", None)
            variable(file, "level", "f4", ["level"], -0.1 - 0.025 * np.arange(5)[::-1], units="km", positive="up")
            variable(file, "northing", "f8", ["northing"], 6_000_000 + 6.25 * np.arange(4)[::-1], units="metres")
            variable(file, "x", "i4", ["x"], 100 * np.arange(3), units="ft")
            stack = np.stack([CUBE + 100, CUBE]).transpose(0, 3, 2, 1)[:, ::-1, ::-1] / 1000
            packing = {"scale_factor": 0.001, "add_offset": 2.0, "units": "km s-1"}
            variable(file, "vp", "i2", ["time", "level", "northing", "x"], stack, **packing)
            variable(file, "gaps", "i2", ["time", "x"], np.ma.masked_equal([[1, 2, 3], [4, 5, 6]], 5), fill=-999)
            variable(file, "depth", "f4", ["depth"], [0, 10, 20, 40, 80], units="m")
            variable(file, "lon", "f4", ["lon"], 0.1 * np.arange(6), units="degrees_east")
            file.createDimension("nx", 6)
            file.createDimension("nz", 5)
            variable(file, "uneven", "f4", ["depth", "x"], CUBE[:, 0].T)
            variable(file, "degrees", "f4", ["lon", "level"], SECTION[:, ::-1])
            variable(file, "bare", "f4", ["nz", "nx"], SECTION.T)


hdf5()
matlab()
netcdf()
np.savez_compressed("packed.npz", vp=np.asfortranarray(CUBE), dx=25, note="Line 7")
np.savez("plain.npz", vp=SECTION, vs=SECTION // 2)
# HDF5 files are mostly padding.
for path in [*Path().glob("*.h5"), Path("hdf5.mat"), Path("netcdf4.nc")]:
    Path(f"{path}.gz").write_bytes(gzip.compress(path.read_bytes(), mtime=0))
    path.unlink()
