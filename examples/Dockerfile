# From the top of a checkout: docker build -f examples/Dockerfile -t dialign .
FROM python:3.11-slim

# Kernels are compiled for one model of CPU. These settings choose AVX2, so that the image serves any such machine.
ENV DIALIGN_CACHE_DIR=/opt/dialign-cache \
    NUMBA_CPU_NAME=x86-64-v3 \
    NUMBA_CPU_FEATURES=+avx2,+fma,+bmi,+bmi2,+lzcnt,+movbe,+f16c

COPY . /src
RUN pip install --no-cache-dir /src && rm -r /src && dialign compile && dialign stand-in /opt/dialign-bin

# To answer to mafft, muscle and famsa as well: ENV PATH=/opt/dialign-bin:$PATH
CMD ["dialign", "--help"]
