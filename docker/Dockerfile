# docker build -f docker/Dockerfile -t ribbon .
ARG BASE=debian:bookworm-slim

FROM ${BASE} AS build
WORKDIR /src
COPY scripts/install-deps scripts/packages.txt scripts/
RUN scripts/install-deps build
COPY . .
RUN make CFLAGS=-O2 LDFLAGS=-s

# HAProxy, for compose.replicas.yaml: --target proxy
FROM ${BASE} AS proxy
RUN apt-get update -qq && apt-get install -y -qq --no-install-recommends haproxy && rm -rf /var/lib/apt/lists/*
COPY docker/haproxy.cfg /etc/haproxy/haproxy.cfg
USER haproxy
EXPOSE 7506
CMD ["/usr/sbin/haproxy", "-W", "-db", "-f", "/etc/haproxy/haproxy.cfg"]

FROM ${BASE} AS runtime
RUN apt-get update -qq \
    && apt-get install -y -qq --no-install-recommends \
        libarchive13 libdsk4 libfuse3-3 libmicrohttpd12 libprotobuf-c1 \
        libsodium23 libsqlite3-0 libuv1 libzstd1 zlib1g \
    && apt-get clean && rm -rf /var/lib/apt/lists/* \
    && useradd --uid 10001 --user-group --home-dir /var/lib/ribbon ribbon \
    && install -d -o ribbon -g ribbon /var/lib/ribbon
COPY --from=build /src/build/ribbond /src/build/ribbon /src/docker/entrypoint /usr/local/bin/
COPY --from=build /src/build/libribbon.so.0 /usr/local/lib/
RUN ldconfig
USER 10001:10001
WORKDIR /var/lib/ribbon
VOLUME /var/lib/ribbon
EXPOSE 7506
# For the health check and `docker exec`. /dev/shm can be written even with --read-only.
ENV RIBBON_SERVER=unix:/dev/shm/ribbond.sock
HEALTHCHECK --interval=2s --timeout=3s --retries=5 --start-period=30s \
    CMD ["ribbon", "ping", "--server", "unix:/dev/shm/ribbond.sock"]
STOPSIGNAL SIGTERM
ENTRYPOINT ["/usr/local/bin/entrypoint"]
