# Shared by the scripts beside it: enters the checkout and its environment, .venv.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."

step() { printf '\n== %s (at %d s)\n' "$1" "$SECONDS"; }

# need "TEST" PACKAGE...: installs Debian packages unless the test passes.
need() {
  if eval "$1" >/dev/null 2>&1; then return; fi
  shift
  if ! command -v apt-get >/dev/null; then
    echo "Install your system's equivalent of the Debian packages $*, and run this again." >&2
    exit 1
  fi
  local root=()
  if [ "$(id -u)" != 0 ]; then root=(sudo); fi
  "${root[@]}" apt-get update -qq
  "${root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -qq --no-install-recommends "$@" >/dev/null
}

need "command -v c++" g++ make
need "python3 -c 'import ensurepip'" python3-venv python3-dev
[ -x .venv/bin/pip ] || python3 -m venv .venv
export PATH="$PWD/.venv/bin:$PATH" PIP_DISABLE_PIP_VERSION_CHECK=1

# The requirements of msfft and of these extras, one on each line.
requirements() {
  python - "$@" <<'END'
import sys, tomllib

with open("pyproject.toml", "rb") as file:
    project = tomllib.load(file)["project"]
names, extras = project["dependencies"], sys.argv[1:]
for extra in extras:
    for name in project["optional-dependencies"][extra]:
        if name.startswith("msfft["):
            extras += name[6:-1].split(",")
        else:
            names.append(name)
print("\n".join(names))
END
}

# configure NAME OPTION...: sets up build/NAME.
configure() {
  cmake -S . -B "build/$1" -G Ninja --log-level=WARNING -DMSFFT_WERROR=ON \
    -DPython_EXECUTABLE="$(command -v python)" "${@:2}" >/dev/null
}

# What a CMake build needs. The last two packages hold PocketFFT, xsimd and Eigen, and their own
# dependencies are of no use here.
install_build_tools() {
  need "echo '#include <doctest/doctest.h>' | c++ -E -x c++ -" doctest-dev
  pip install --quiet cmake ninja pybind11
  pip install --quiet --no-deps pythran==0.19.0 cmeel-eigen==3.4.1
}

# unify FILE...: makes one file of them, so that the engine is parsed once. Clang's analyser looks
# into included files only from one of this name.
unified=build/UnifiedSource.cpp
unify() {
  mkdir -p build
  printf '#include "%s"  // NOLINT(bugprone-suspicious-include)\n' "${@/#/$PWD/}" >"$unified"
}
