FROM python:3.11-slim AS build

COPY pyproject.toml README.md /source/
COPY solver /source/solver
COPY service /source/service
RUN pip wheel --no-deps --wheel-dir /wheels /source

FROM python:3.11-slim

ENV PYTHONUNBUFFERED=1 PIP_NO_CACHE_DIR=1 PIP_DISABLE_PIP_VERSION_CHECK=1

COPY constraints.txt /source/
RUN --mount=from=build,source=/wheels,target=/wheels pip install --constraint /source/constraints.txt /wheels/*.whl \
    && python -m fran_solver.compiled.ahead \
    && useradd --create-home --uid 10001 fran \
    && install -d -o fran -m 700 /home/fran/.fran

USER fran
WORKDIR /home/fran

# `fran serve` keeps its data here. On another kind of processor than the builder's, the solver is compiled once more.
ENV XDG_CACHE_HOME=/home/fran/.fran/cache
VOLUME /home/fran/.fran
EXPOSE 8000
CMD ["fran", "--help"]
