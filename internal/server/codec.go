package server

import (
	"google.golang.org/grpc/encoding"
	grpcproto "google.golang.org/grpc/encoding/proto"
	"google.golang.org/grpc/mem"
	"google.golang.org/protobuf/proto"

	sonv1 "sond/api/proto/son/v1"
)

// codec is gRPC's own, but for what goes to and fro in every slot.
type codec struct{ encoding.CodecV2 }

func newCodec() codec { return codec{encoding.GetCodecV2(grpcproto.Name)} }

func (c codec) Marshal(message any) (mem.BufferSlice, error) {
	reply, ok := message.(*sonv1.AttachResponse)
	if !ok {
		return c.CodecV2.Marshal(message)
	}
	encoded, err := reply.MarshalVT()
	return mem.BufferSlice{mem.SliceBuffer(encoded)}, err
}

// An arrival is an AttachRequest that follows the hello. A later agent's extra fields are no fault, but are not ours to store.
type arrival struct {
	batch *sonv1.ReportBatch
	hello bool
	bytes int
}

func (c codec) Unmarshal(data mem.BufferSlice, message any) error {
	a, ok := message.(*arrival)
	if !ok {
		return c.CodecV2.Unmarshal(data, message)
	}
	encoded := data.MaterializeToBuffer(mem.DefaultBufferPool())
	defer encoded.Free()
	if *a = (arrival{batch: unpackBatch(encoded.ReadOnlyData()), bytes: encoded.Len()}); a.batch != nil {
		return nil
	}
	req := &sonv1.AttachRequest{}
	err := proto.UnmarshalOptions{DiscardUnknown: true}.Unmarshal(encoded.ReadOnlyData(), req)
	a.batch, a.hello = req.GetBatch(), req.GetHello() != nil
	return err
}
