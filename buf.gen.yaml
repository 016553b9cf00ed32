version: v2
plugins:
  - local: protoc-gen-go
    out: .
    opt: module=sond
  - local: protoc-gen-go-grpc
    out: .
    opt: module=sond
  - local: protoc-gen-grpc-gateway
    out: .
    opt: [module=sond, grpc_api_configuration=api/proto/routes.yaml]
    strategy: all
