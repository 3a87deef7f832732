#!/usr/bin/env bash
# Aligns the samples on this machine and on an emulated ARM one, and compares the bytes. Run it with `make check-arm`.
# It needs Debian 12 with qemu-user-static, after `dpkg --add-architecture arm64 && apt-get update`.
set -euo pipefail
cd "$(dirname "$0")/.."
python=$PWD/.venv/bin/python
work=${ARM_DIR:-$PWD/.venv/arm}

if [[ ! -e $work/ready ]]; then
    mkdir -p "$work/packages"
    packages=(python3.11-minimal libpython3.11-minimal libpython3.11-stdlib libc6 libstdc++6 libgcc-s1 zlib1g libexpat1
        libffi8 libssl3 libbz2-1.0 liblzma5 libsqlite3-0)
    (cd "$work/packages" && apt-get download -qq "${packages[@]/%/:arm64}")
    for package in "$work"/packages/*.deb; do dpkg -x "$package" "$work/root"; done
    "$python" -m pip freeze --disable-pip-version-check | grep -iE '^(biopython|click|llvmlite|networkx|numba|numpy|scipy)==' |
        xargs "$python" -m pip install -q --disable-pip-version-check --target "$work/wheels" --python-version 3.11 \
            --only-binary :all: --platform manylinux_2_28_aarch64 --platform manylinux2014_aarch64
    touch "$work/ready"
fi

# With qemu's default CPU, OpenBLAS picks other vector code, and numpy then reports overflows in sound products.
on_arm() {
    PYTHONHOME=$work/root/usr PYTHONPATH=$PWD:$work/wheels DIALIGN_CACHE_DIR=$work/cache \
        NUMBA_CPU_NAME=generic NUMBA_CPU_FEATURES=+neon \
        qemu-aarch64-static -cpu neoverse-n1 -L "$work/root" "$work/root/usr/bin/python3.11" "$@"
}

for job in "globins7.fa" "globins45.fa" "cor6_6.fa" "globins7.fa --backend dialign" "globins7.fa --backend gap4"; do
    read -ra words <<<"-m dialign msa -q --threads 1 data/$job"
    "$python" "${words[@]}" -o "$work/here.afa"
    on_arm "${words[@]}" -o "$work/arm.afa"
    cmp "$work/here.afa" "$work/arm.afa"
    echo "same bytes: $job"
done
