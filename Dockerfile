FROM python:3.11-slim

ENV PYTHONUNBUFFERED=1 PIP_NO_CACHE_DIR=1 PIP_DISABLE_PIP_VERSION_CHECK=1

COPY pyproject.toml constraints.txt README.md /source/
COPY solver /source/solver
COPY service /source/service
RUN pip install --constraint /source/constraints.txt /source \
    && useradd --create-home --uid 10001 fran

USER fran
WORKDIR /home/fran
# Compiles the kernels into the image. A worker on another kind of processor compiles its own when it starts.
RUN python -c "from fran_service.warm_up import warm_up; warm_up()"

EXPOSE 8000
CMD ["fran", "--help"]
