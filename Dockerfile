ARG BASE=python:3.11-slim

FROM $BASE AS build
WORKDIR /source
COPY pyproject.toml constraints.txt README.md gridproof_command.py ./
COPY solver solver
COPY app app
# What is removed is never imported: pip itself, the libraries' own tests, pandapower's example grids, and all of
# Bokeh's JavaScript but two files.
RUN python3 -m venv /opt/gridproof \
    && /opt/gridproof/bin/pip install --no-cache-dir --no-compile --constraint constraints.txt ".[all]" \
    && /opt/gridproof/bin/pip uninstall --yes pip \
    && cd /opt/gridproof/lib/python3*/site-packages \
    && find . -type d \( -name tests -o -name test \) -prune -exec rm -r {} + \
    && find pandapower/networks -name "*.json" -delete \
    && find bokeh/server/static -type f ! -name bokeh.min.js ! -name bokeh-api.min.js -delete
# Kernels are compiled for this processor. On another kind, the first start compiles them again.
# Bytecode is kept for the modules that this loads, and for the service's own.
RUN NUMBA_CACHE_DIR=/var/cache/gridproof /opt/gridproof/bin/gridproof compile \
    && cd / && /opt/gridproof/bin/python -c "import app.cli.serve, pandapower, psycopg" \
    && chmod -R a+rX /var/cache/gridproof

FROM $BASE
# pypowsybl makes a temporary folder when it starts, and /dev/shm is writable also under a read-only root.
ENV PATH=/opt/gridproof/bin:$PATH \
    PYTHONUNBUFFERED=1 \
    NUMBA_CACHE_DIR=/var/cache/gridproof \
    GRAALVM_OPTIONS=-Djava.io.tmpdir=/dev/shm \
    GRIDPROOF_HOST=0.0.0.0 \
    GRIDPROOF_DATA_DIR=/data
COPY --from=build /opt/gridproof /opt/gridproof
COPY --from=build /var/cache/gridproof /var/cache/gridproof
COPY deploy/healthcheck.py /opt/gridproof/
# Any uid may run it.
RUN install --directory --mode 1777 /data
USER 10001
WORKDIR /data
VOLUME /data
EXPOSE 8000
HEALTHCHECK --interval=15s --timeout=8s --start-period=180s CMD ["python", "/opt/gridproof/healthcheck.py"]
CMD ["gridproof", "serve"]
