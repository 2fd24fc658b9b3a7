# Sourced by the scripts beside it: goes to the project's root, and makes sure of the tools that all of them need.

cd "$(dirname "${BASH_SOURCE[0]}")/.."

fail() {
  echo "error: $*" >&2
  exit 1
}

has() { command -v "$1" >/dev/null; }

# install_packages WHAT PACKAGE...: with Debian's and Ubuntu's names.
install_packages() {
  local what=$1 as_root=()
  shift
  has apt-get || fail "$what is missing; install it (Debian calls it $*) and run this again"
  if [[ $EUID != 0 ]]; then
    has sudo || fail "$what is missing; as root, run: apt-get install $*"
    as_root=(sudo)
  fi
  echo "installing $what: $*" >&2
  "${as_root[@]}" apt-get update -qq
  "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "$@" >/dev/null
}

has cargo || fail "Rust is missing; install it from https://rustup.rs and run this again"
has cc || install_packages "a linker" gcc libc6-dev

mkdir -p "${CARGO_TARGET_DIR:=target}"
CARGO_TARGET_DIR=$(cd "$CARGO_TARGET_DIR" && pwd)
export CARGO_TARGET_DIR

# Activates a Python environment under target/, and sets it up first if need be.
activate_python() {
  local python=${PYTHON:-python3}
  "$python" -c 'import ensurepip' 2>/dev/null || install_packages "Python with venv" python3 python3-venv
  "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' ||
    fail "$python is older than 3.11; name a newer one, as in PYTHON=python3.12 $0"
  export VIRTUAL_ENV=$CARGO_TARGET_DIR/python
  if ! cmp -s pyproject.toml "$VIRTUAL_ENV/pyproject.toml" || [[ ! -x $VIRTUAL_ENV/bin/python ]]; then
    echo "setting up $VIRTUAL_ENV" >&2
    "$python" -m venv --clear "$VIRTUAL_ENV"
    "$VIRTUAL_ENV/bin/python" -m pip install --quiet 'pip>=25.1'
    "$VIRTUAL_ENV/bin/python" -m pip install --quiet --group test --group lint
    cp pyproject.toml "$VIRTUAL_ENV"
  fi
  export PATH=$VIRTUAL_ENV/bin:$PATH PYO3_PYTHON=$VIRTUAL_ENV/bin/python
}
