FROM python:3.11-slim

ENV PYTHONUNBUFFERED=1 \
    NUMBA_CACHE_DIR=/var/cache/gridproof \
    GRIDPROOF_HOST=0.0.0.0 \
    GRIDPROOF_DATA_DIR=/data

WORKDIR /source
COPY pyproject.toml constraints.txt README.md gridproof_command.py ./
COPY solver solver
COPY app app
RUN pip install --no-cache-dir --constraint constraints.txt ".[dask]" \
    && useradd --uid 10001 --create-home gridproof \
    && install --directory --owner gridproof /data "$NUMBA_CACHE_DIR"

USER 10001
WORKDIR /data
# Kernels are compiled for this processor. On another kind, the first start compiles them again.
RUN gridproof compile

VOLUME /data
EXPOSE 8000
HEALTHCHECK --interval=15s --timeout=5s --start-period=180s \
    CMD ["python", "-c", "import urllib.request as u; u.build_opener(u.ProxyHandler({})).open('http://127.0.0.1:8000/readyz', timeout=4)"]
CMD ["gridproof", "serve"]
