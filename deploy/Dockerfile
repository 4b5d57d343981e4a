# One image serves every party, and holds nobody's data. Build it from the repository's root:
#   docker build -f deploy/Dockerfile -t vppcast:local .
# Where no registry can be reached, deploy/build-offline makes a base image and builds on that.
ARG BASE_IMAGE=python:3.11-slim
FROM ${BASE_IMAGE}

# numba keeps compiled code in the data volume, since a party's root file system is read-only.
ENV PATH=/opt/vppcast/bin:$PATH \
    PIP_NO_CACHE_DIR=1 \
    PIP_DISABLE_PIP_VERSION_CHECK=1 \
    NUMBA_CACHE_DIR=/data/numba \
    VPPCAST_DATA_DIR=/data \
    VPPCAST_HOST=0.0.0.0 \
    VPPCAST_PORT=8000
ENTRYPOINT ["vppcast"]

# A new volume takes its owner from the folder that it is mounted on. The operator mounts one for each link, and must
# be able to write there whichever party starts first. So there is a folder for the DSO and for each possible subregion.
RUN useradd --uid 10001 --no-create-home --home-dir /tmp --shell /usr/sbin/nologin vppcast \
    && install -d -o vppcast -g vppcast -m 700 /data /link $(seq -f /links/%g 0 2000)

# The dependencies have a layer of their own, which a change to the source leaves alone.
COPY pyproject.toml deploy/requirements.py /src/
RUN python3 -m venv /opt/vppcast \
    && python /src/requirements.py /src/pyproject.toml > /src/requirements.txt \
    && pip install --quiet --requirement /src/requirements.txt

COPY . /src/
RUN pip install --quiet --no-deps --no-build-isolation /src
USER 10001:10001
