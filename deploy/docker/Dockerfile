# From the top of the source tree: docker build -f deploy/docker/Dockerfile --build-arg VERSION=v1.2.3 -t sond .
FROM --platform=$BUILDPLATFORM golang:1.26 AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
ARG TARGETARCH VERSION
RUN mkdir -p /out/empty && CGO_ENABLED=0 GOARCH=$TARGETARCH go build -trimpath -ldflags "-s -w -X sond/internal/cli/version.release=$VERSION" -o /out/sond ./cmd/sond

FROM scratch
COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/
COPY --from=build /out/sond /usr/local/bin/sond
# A new volume takes the owner of the folder that it covers. 65534 is also the user of Prometheus's image.
COPY --from=build --chown=65534:65534 /out/empty /var/lib/sond
COPY --from=build --chown=65534:65534 /out/empty /monitoring
COPY --from=build --chown=65534:65534 /out/empty /tmp
USER 65534:65534
ENV SOND_CREDENTIAL=/var/lib/sond/admin.credential
ENV SOND_CONTROLLER=127.0.0.1:7470
VOLUME /var/lib/sond
EXPOSE 7470 7471
ENTRYPOINT ["sond"]
CMD ["serve", "--data-dir=/var/lib/sond", "--grpc-addr=:7470", "--http-addr=:7471"]
