# From the root of the clone: docker build --file deploy/Dockerfile --tag barwatch:0.1.0 .

FROM python:3.11.14-slim-bookworm AS base
# numba keys its cache by processor. Generic code is found again on whichever host runs the image.
ENV PATH=/opt/barwatch/bin:$PATH \
    NUMBA_CPU_NAME=generic

# Of plotly, the page uses only the script.
FROM base AS build
ARG EXTRAS=crc32c,parquet,registry,msk
WORKDIR /usr/src/barwatch
COPY . .
RUN python3 -m venv /opt/barwatch \
    && pip install --no-cache-dir --no-compile --constraint constraints.txt ".[${EXTRAS}]" \
    && pip uninstall --yes pip \
    && find /opt/barwatch/lib -type d -name tests -prune -exec rm -rf {} + \
    && find /opt/barwatch/lib/python3.11/site-packages/plotly -mindepth 1 -maxdepth 1 \
        ! -name package_data ! -name __init__.py -exec rm -rf {} +
RUN NUMBA_CACHE_DIR=/opt/barwatch/numba-cache python deploy/docker/warm.py \
    && chmod -R a+rX /opt/barwatch/numba-cache \
    && install -m 0755 deploy/docker/entrypoint.sh /opt/barwatch/bin/entrypoint

FROM base
COPY --from=build /opt/barwatch /opt/barwatch
RUN useradd --uid 10001 --user-group --create-home --home-dir /var/lib/barwatch barwatch
USER 10001:10001
WORKDIR /var/lib/barwatch
VOLUME /var/lib/barwatch
ENV BARWATCH_STATE=/var/lib/barwatch/state \
    BARWATCH_METRICS=0.0.0.0:9810 \
    NUMBA_CACHE_DIR=/var/lib/barwatch/numba-cache
EXPOSE 9810
HEALTHCHECK --start-period=2m --timeout=10s \
    CMD ["python", "-c", "import http.client as h; c = h.HTTPConnection('127.0.0.1', 9810); c.request('GET', '/healthz'); raise SystemExit(c.getresponse().status != 200)"]
ENTRYPOINT ["entrypoint"]
CMD ["run"]
