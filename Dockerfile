FROM python:3.11 AS build

COPY pyproject.toml CMakeLists.txt README.md /source/
COPY build_support /source/build_support
COPY solver /source/solver
COPY service /source/service
RUN pip wheel --no-deps --wheel-dir /wheels /source

FROM python:3.11-slim

ENV PYTHONUNBUFFERED=1 PIP_NO_CACHE_DIR=1 PIP_DISABLE_PIP_VERSION_CHECK=1

COPY constraints.txt /source/
RUN --mount=from=build,source=/wheels,target=/wheels pip install --constraint /source/constraints.txt /wheels/*.whl \
    && useradd --create-home --uid 10001 fran \
    && install -d -o fran -m 700 /home/fran/.fran

USER fran
WORKDIR /home/fran

# Only `fran serve` writes anything, and only here.
VOLUME /home/fran/.fran
EXPOSE 8000
CMD ["fran", "--help"]
