# Any image with Go on its PATH and CA roots at the path below will do: no step needs a shell.
ARG GO_IMAGE=golang:1.26

FROM ${GO_IMAGE} AS build
# The final image has no mkdir, so the data folder is made here.
WORKDIR /out/data
WORKDIR /src
COPY go.mod go.sum ./
RUN ["go", "mod", "download"]
COPY . .
ENV CGO_ENABLED=0
RUN ["go", "build", "-ldflags=-s -w", "-o", "/out/tipstack", "./cmd/tipstack"]

FROM scratch
COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/ca-certificates.crt
COPY --from=build /out/tipstack /tipstack
COPY --from=build --chown=65532:65532 /out/data /data
# `restore --verify` needs a temporary folder.
COPY --from=build --chown=65532:65532 /out/data /tmp
USER 65532:65532
ENV TIPSTACK_DATA=/data TIPSTACK_LISTEN=0.0.0.0:8080
VOLUME /data
EXPOSE 8080
HEALTHCHECK --interval=10s --timeout=15s --start-period=30s CMD ["/tipstack", "health"]
ENTRYPOINT ["/tipstack"]
CMD ["serve"]
