# niti's images. Build from the project's root:
#
#   docker buildx build -f docker/Dockerfile --target cpu --platform linux/amd64,linux/arm64 -t niti .
#   docker build -f docker/Dockerfile --target cuda -t niti:cuda .
#
# The `demo` target adds Fashion-MNIST and the scripts of compose.yaml, and `database` is that
# file's PostgreSQL. For a driver that is too old for CUDA 13,
# add --build-arg CUDA=12.6.3.

ARG CUDA=13.0.1

FROM debian:12-slim AS build
WORKDIR /src
COPY . .
RUN ./run package deb

FROM nvidia/cuda:${CUDA}-devel-ubuntu24.04 AS build-cuda
WORKDIR /src
COPY . .
RUN ./run package deb

FROM nvidia/cuda:${CUDA}-runtime-ubuntu24.04 AS cuda
COPY --from=build-cuda /src/build/packages/*.deb /packages/
COPY docker/install.sh docker/healthcheck.sh /usr/local/lib/niti/
RUN /usr/local/lib/niti/install.sh /packages/*.deb libpq5
USER 7700
WORKDIR /var/lib/niti
ENV NITI_HTTP=0.0.0.0:7701
HEALTHCHECK --interval=10s --start-period=60s CMD ["/usr/local/lib/niti/healthcheck.sh"]
ENTRYPOINT ["niti"]

FROM debian:12-slim AS cpu
COPY --from=build /src/build/packages/niti_*.deb /packages/
COPY docker/install.sh docker/healthcheck.sh /usr/local/lib/niti/
RUN /usr/local/lib/niti/install.sh /packages/*.deb libpq5
USER 7700
WORKDIR /var/lib/niti
ENV NITI_HTTP=0.0.0.0:7701
EXPOSE 7700 7701
HEALTHCHECK --interval=10s --start-period=60s CMD ["/usr/local/lib/niti/healthcheck.sh"]
ENTRYPOINT ["niti"]

FROM debian:12-slim AS database
COPY docker/install.sh docker/database.sh /usr/local/lib/niti/
RUN /usr/local/lib/niti/install.sh postgresql && install -d -o 7700 -g 7700 /password
USER 7700
STOPSIGNAL SIGINT
ENTRYPOINT ["/usr/local/lib/niti/database.sh", "/var/lib/niti/cluster", "/password"]

FROM cpu AS demo
USER 0
COPY docker/prepare-fleet.sh docker/claim-share.sh /usr/local/lib/niti/
RUN /usr/local/lib/niti/install.sh dataset-fashion-mnist \
    && install -d -o 7700 -g 7700 /authority /identity /shares /password
USER 7700
