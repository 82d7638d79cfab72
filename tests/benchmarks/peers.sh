#!/usr/bin/env bash
# An environment for NoisePy, SeisLib, evodcinv, hvsrpy and swprocess, the peers of the benchmarks. The package needs none.
set -euo pipefail
python3 -m venv "${1:-.venv-peers}"
pip="${1:-.venv-peers}/bin/pip"
"$pip" install -q obspy numba pydantic pydantic-yaml datetimerange pandas psutil fsspec diskcache pyasdf s3fs zarr tqdm seislib==1.2.1 evodcinv==2.2.2
"$pip" install -q hvsrpy==2.1.0 ipython
"$pip" install -q --no-deps --ignore-requires-python noisepy-seis==0.9.93 noisepy-seis-io
"$pip" install -q swprocess==0.3.0 "numpy<2.4"  # its cylindrical beamformer fails on NumPy 2.4
