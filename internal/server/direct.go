package server

import (
	"context"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"
)

// A directConn is a connection to this server's own unary methods, through the same gate
// as gRPC's. The JSON routes and the page use it, with their caller in the context.
type directConn struct {
	gate    grpc.UnaryServerInterceptor
	methods map[string]directMethod
}

type directMethod struct {
	service any
	handler grpc.MethodHandler
}

// RegisterService implements [grpc.ServiceRegistrar].
func (d *directConn) RegisterService(desc *grpc.ServiceDesc, service any) {
	for _, m := range desc.Methods {
		d.methods["/"+desc.ServiceName+"/"+m.MethodName] = directMethod{service, m.Handler}
	}
}

func (d *directConn) Invoke(ctx context.Context, method string, req, reply any, _ ...grpc.CallOption) error {
	m := d.methods[method]
	decode := func(into any) error {
		proto.Merge(into.(proto.Message), req.(proto.Message))
		return nil
	}
	answer, err := m.handler(m.service, ctx, decode, d.gate)
	if err == nil {
		proto.Merge(reply.(proto.Message), answer.(proto.Message))
	}
	return err
}

func (*directConn) NewStream(
	context.Context, *grpc.StreamDesc, string, ...grpc.CallOption,
) (grpc.ClientStream, error) {
	return nil, status.Error(codes.Unimplemented, "streams are only for gRPC")
}
