package server

import (
	"google.golang.org/grpc/encoding"
	"google.golang.org/grpc/encoding/proto"
	"google.golang.org/grpc/mem"

	sonv1 "sond/api/proto/son/v1"
)

// codec is gRPC's own, but writes what agents are sent with its generated encoder.
type codec struct{ encoding.CodecV2 }

func newCodec() codec { return codec{encoding.GetCodecV2(proto.Name)} }

func (c codec) Marshal(message any) (mem.BufferSlice, error) {
	reply, ok := message.(*sonv1.AttachResponse)
	if !ok {
		return c.CodecV2.Marshal(message)
	}
	encoded, err := reply.MarshalVT()
	return mem.BufferSlice{mem.SliceBuffer(encoded)}, err
}
