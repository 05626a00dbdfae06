#!/bin/sh
# Gives a node of EMR 7 a Python for our tasks.
# Usage: sh bootstrap.sh requirements.txt [WHEEL [METRIC...]]
# Given mrslc's own wheel, it also compiles the kernels, which saves each node's first tasks that.
# It is a venv, because the system's Python 3.9 is too old and runs dnf and the AWS CLI.
set -eu
venv=${SLC_VENV:-/opt/mrslc}

command -v python3.11 >/dev/null || sudo dnf install -y python3.11
umask 022 # tasks run as another user
sudo python3.11 -m venv "$venv"
sudo "$venv/bin/python" -m pip install --quiet --disable-pip-version-check --retries 10 \
    --only-binary :all: --no-deps --requirement "$1"
"$venv/bin/python" -m pip check
"$venv/bin/python" -c 'import boto3, mrjob.job, numba, pyarrow, ujson'

if [ $# -gt 1 ]; then
    sudo "$venv/bin/python" -m pip install --quiet --disable-pip-version-check --no-deps "$2"
    shift 2
    sudo env SLC_CACHE_DIR="$venv/kernels" "$venv/bin/slc-compile" "$@"
fi
