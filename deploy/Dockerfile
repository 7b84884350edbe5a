# From the top of the repository:  docker build -f deploy/Dockerfile -t frontrace .
# Every node needs what the objective imports:  --build-arg PACKAGES="simpy numba"
# Clients need the image's minor version of Python:  --build-arg PYTHON=3.13
ARG PYTHON=3.11
FROM python:${PYTHON}-slim AS build
ARG PACKAGES="simpy"
COPY . /source
RUN python -m venv /opt/frontrace \
    && /opt/frontrace/bin/pip install --no-cache-dir /source $PACKAGES

FROM python:${PYTHON}-slim
RUN useradd --uid 1000 --create-home frontrace \
    && install -d -o frontrace -g frontrace /srv/runs
COPY --from=build /opt/frontrace /opt/frontrace
# KubeRay may start Ray from a login shell, which resets PATH.
RUN ln -s /opt/frontrace/bin/ray /usr/local/bin/ray
ENV PATH=/opt/frontrace/bin:$PATH
USER 1000
WORKDIR /home/frontrace
CMD ["frontrace", "--help"]
