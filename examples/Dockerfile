# From the top of a checkout: docker buildx build -f examples/Dockerfile -t dialign .
# Kernels are compiled for one model of CPU. Each stage names a common one, so that the image serves any such machine.
FROM python:3.11-slim AS for-amd64
ENV NUMBA_CPU_NAME=x86-64-v3 NUMBA_CPU_FEATURES=+avx2,+fma,+bmi,+bmi2,+lzcnt,+movbe,+f16c

FROM python:3.11-slim AS for-arm64
ENV NUMBA_CPU_NAME=generic NUMBA_CPU_FEATURES=+neon

FROM for-${TARGETARCH}
ENV DIALIGN_CACHE_DIR=/opt/dialign-cache
COPY . /src
RUN pip install --no-cache-dir /src && rm -r /src && dialign compile && dialign stand-in /opt/dialign-bin

# To answer to mafft, muscle and famsa as well: ENV PATH=/opt/dialign-bin:$PATH
CMD ["dialign", "--help"]
