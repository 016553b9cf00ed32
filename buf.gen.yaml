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
  # What every slot stores and sends is encoded without reflection.
  - local: protoc-gen-go-vtproto
    out: .
    opt: [module=sond, features=marshal+size]
    types: [son.v1.AttachResponse, son.v1.SlotRecord, record.State, record.Model, record.Tally]
