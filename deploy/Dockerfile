# From the project's root: docker build -f deploy/Dockerfile -t query-orchestrator:1.0.0 .
FROM python:3.11-slim

# KubeRay's health probes call wget.
RUN apt-get update \
    && apt-get install --yes --no-install-recommends wget \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --uid 1000 --create-home orchestrator \
    && install --directory --owner orchestrator /data

# Ray comes in as the package's dependency, so the two cannot differ.
COPY pyproject.toml README.md LICENSE /source/
COPY orchestrator /source/orchestrator
COPY workers /source/workers
RUN pip install --no-cache-dir "/source[jobs]" && rm -rf /source

USER 1000
WORKDIR /data
CMD ["orchestrator", "--help"]
