#!/usr/bin/env bash
# Build a tree that cmdstanpy takes for CmdStan, from the wheel of httpstan in requirements.txt.
# It is not CmdStan: makefile and main.cpp stand in for its build and its command line. The
# compiler, autodiff and samplers are Stan's own, unmodified.
#
# Usage: build.sh DIR; export CMDSTAN=DIR
# Needs Linux x86_64, g++, make and Python ($PYTHON, or python3). Takes 3 minutes and 0.9 GB.
set -euo pipefail
HERE=$(dirname "$(realpath "$0")")
DEST=$(realpath -m "${1:?usage: build.sh DIR}")
PYTHON=${PYTHON:-python3}

STAMP=$( (cat "$HERE"/{build.sh,main.cpp,makefile,requirements.txt}; g++ --version) | sha256sum)
if [ "$(cat "$DEST/.stamp" 2>/dev/null)" = "$STAMP" ]; then
  echo "up to date: $DEST"
  exit 0
fi
if [ -n "$(ls -A "$DEST" 2>/dev/null)" ] && [ ! -e "$DEST/.stamp" ]; then
  echo "$DEST is not empty and was not made by this script" >&2
  exit 1
fi
mkdir -p "$DEST"
cd "$DEST"
: > .stamp
rm -rf bin build include lib src wheels
mkdir bin src wheels

if ! "$PYTHON" -m pip --version > /dev/null 2>&1; then  # Environments made by uv have no pip.
  "$PYTHON" -m venv wheels/env
  PYTHON=$DEST/wheels/env/bin/python
fi
# No Python code is taken from the wheel, so the version that it is for does not matter.
"$PYTHON" -m pip download -q --no-deps --only-binary :all: --python-version 3.12 \
  --platform manylinux2014_x86_64 --platform manylinux_2_28_x86_64 \
  -d wheels -r "$HERE/requirements.txt"
"$PYTHON" -m zipfile -e wheels/*.whl wheels/unpacked

mv wheels/unpacked/httpstan/{include,lib} .
mv wheels/unpacked/httpstan/stanc bin/
chmod +x bin/stanc
rm -rf wheels

cp "$HERE/makefile" .
cp "$HERE/main.cpp" src/
make -s -j1 build
echo "$STAMP" > .stamp
echo "ready: export CMDSTAN=$DEST"
