# Any image with Go, a shell and CA roots can stand in as the builder.
ARG BUILDER=golang:1.26

FROM ${BUILDER} AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
ARG VERSION=
RUN CGO_ENABLED=0 go build -trimpath -buildvcs=false -ldflags "-s -w -X coatcheck/internal/cli.release=${VERSION}" -o /out/coatcheck . \
 && mkdir -m 700 /out/data

FROM scratch
COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/
COPY --from=build /out/coatcheck /usr/local/bin/coatcheck
COPY --from=build --chown=65532:65532 /out/data /data
USER 65532:65532
ENV COATCHECK_DATA_DIR=/data
VOLUME /data
# A configuration mounted at /etc/coatcheck/config.toml is found by itself.
WORKDIR /etc/coatcheck
EXPOSE 8080 8443
HEALTHCHECK --interval=10s --timeout=6s CMD ["/usr/local/bin/coatcheck", "health"]
ENTRYPOINT ["/usr/local/bin/coatcheck"]
