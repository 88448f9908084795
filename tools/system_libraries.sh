#!/bin/sh
# bpy links against X11 and OpenGL even without a window, and servers often lack them.
# Usage: system_libraries.sh PYTHON
set -eu
packages="libgl1 libsm6 libxext6 libxfixes3 libxi6 libxkbcommon0 libxrender1"

"$1" -c 'import bpy' 2>/dev/null && exit 0
if [ "$(id -u)" = 0 ] && command -v apt-get >/dev/null; then
  echo "Installing the libraries that bpy needs: $packages" >&2
  apt-get update -qq
  DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends $packages >/dev/null
fi
"$1" -c 'import bpy' || {
  echo "bpy does not load. On Debian or Ubuntu: sudo apt-get install $packages" >&2
  exit 1
}
