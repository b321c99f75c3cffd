# Any Debian-like image with Python 3.11 or newer, and its venv module, will do.
ARG BASE=python:3.12-slim-bookworm

# hadolint ignore=DL3006
FROM ${BASE} AS build
ENV PIP_NO_CACHE_DIR=1 PIP_DISABLE_PIP_VERSION_CHECK=1
WORKDIR /source
COPY app/requirements.txt .
RUN python3 -m venv /opt/pdplab && /opt/pdplab/bin/pip install --requirement requirements.txt
COPY pyproject.toml setup.py README.md ./
COPY solver solver
COPY presets presets
COPY app app
RUN /opt/pdplab/bin/pip install --no-deps .

# hadolint ignore=DL3006
FROM ${BASE}
COPY --from=build /opt/pdplab /opt/pdplab
# Kernels are compiled at start-up, for the processor that runs them. Nothing has to be writable.
ENV PATH=/opt/pdplab/bin:$PATH HOME=/tmp NUMBA_CACHE_DIR=/tmp/numba PYTHONUNBUFFERED=1
# Python's own allocator is quicker, but keeps some of the memory that a crowd has used.
ENV PYTHONMALLOC=malloc
USER 10001:10001
WORKDIR /tmp
EXPOSE 5006
# The check finds the port and the prefix by itself. The start period allows for compiling on a slow machine.
HEALTHCHECK --interval=30s --timeout=10s --start-period=600s CMD ["python", "-m", "pdplab_app.hosting.health"]
ENTRYPOINT ["pdplab", "serve", "--prepare", "--address", "0.0.0.0"]
