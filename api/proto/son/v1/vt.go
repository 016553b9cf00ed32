//nolint:revive // the methods are alike, and the comment below serves them all
package sonv1

import (
	"io"

	"google.golang.org/protobuf/proto"
)

// The first release gave these messages the encoding methods of vtprotobuf. They stay for the programs that call
// them, and do what proto.Marshal and proto.Size do. Later messages have none.

// marshalTo encodes a message at the start of a buffer, and returns its size.
func marshalTo(m proto.Message, buffer []byte) (int, error) {
	encoded, err := proto.Marshal(m)
	if err != nil {
		return 0, err
	}
	if len(encoded) > len(buffer) {
		return 0, io.ErrShortBuffer
	}
	return copy(buffer, encoded), nil
}

// marshalToEnd encodes a message at the end of a buffer, and returns its size.
func marshalToEnd(m proto.Message, buffer []byte) (int, error) {
	return marshalTo(m, buffer[max(0, len(buffer)-proto.Size(m)):])
}

func (x *Acknowledgement) SizeVT() int                                  { return proto.Size(x) }
func (x *Acknowledgement) MarshalVT() ([]byte, error)                   { return proto.Marshal(x) }
func (x *Acknowledgement) MarshalToVT(b []byte) (int, error)            { return marshalTo(x, b) }
func (x *Acknowledgement) MarshalToSizedBufferVT(b []byte) (int, error) { return marshalToEnd(x, b) }

func (x *Assignment) SizeVT() int                                  { return proto.Size(x) }
func (x *Assignment) MarshalVT() ([]byte, error)                   { return proto.Marshal(x) }
func (x *Assignment) MarshalToVT(b []byte) (int, error)            { return marshalTo(x, b) }
func (x *Assignment) MarshalToSizedBufferVT(b []byte) (int, error) { return marshalToEnd(x, b) }

func (x *AttachResponse) SizeVT() int                                  { return proto.Size(x) }
func (x *AttachResponse) MarshalVT() ([]byte, error)                   { return proto.Marshal(x) }
func (x *AttachResponse) MarshalToVT(b []byte) (int, error)            { return marshalTo(x, b) }
func (x *AttachResponse) MarshalToSizedBufferVT(b []byte) (int, error) { return marshalToEnd(x, b) }

func (x *Report) SizeVT() int                                  { return proto.Size(x) }
func (x *Report) MarshalVT() ([]byte, error)                   { return proto.Marshal(x) }
func (x *Report) MarshalToVT(b []byte) (int, error)            { return marshalTo(x, b) }
func (x *Report) MarshalToSizedBufferVT(b []byte) (int, error) { return marshalToEnd(x, b) }

func (x *Score) SizeVT() int                                  { return proto.Size(x) }
func (x *Score) MarshalVT() ([]byte, error)                   { return proto.Marshal(x) }
func (x *Score) MarshalToVT(b []byte) (int, error)            { return marshalTo(x, b) }
func (x *Score) MarshalToSizedBufferVT(b []byte) (int, error) { return marshalToEnd(x, b) }

func (x *SiteTotals) SizeVT() int                                  { return proto.Size(x) }
func (x *SiteTotals) MarshalVT() ([]byte, error)                   { return proto.Marshal(x) }
func (x *SiteTotals) MarshalToVT(b []byte) (int, error)            { return marshalTo(x, b) }
func (x *SiteTotals) MarshalToSizedBufferVT(b []byte) (int, error) { return marshalToEnd(x, b) }

func (x *SkippedSlots) SizeVT() int                                  { return proto.Size(x) }
func (x *SkippedSlots) MarshalVT() ([]byte, error)                   { return proto.Marshal(x) }
func (x *SkippedSlots) MarshalToVT(b []byte) (int, error)            { return marshalTo(x, b) }
func (x *SkippedSlots) MarshalToSizedBufferVT(b []byte) (int, error) { return marshalToEnd(x, b) }

func (x *SlotRecord) SizeVT() int                                  { return proto.Size(x) }
func (x *SlotRecord) MarshalVT() ([]byte, error)                   { return proto.Marshal(x) }
func (x *SlotRecord) MarshalToVT(b []byte) (int, error)            { return marshalTo(x, b) }
func (x *SlotRecord) MarshalToSizedBufferVT(b []byte) (int, error) { return marshalToEnd(x, b) }

func (x *SlotTiming) SizeVT() int                                  { return proto.Size(x) }
func (x *SlotTiming) MarshalVT() ([]byte, error)                   { return proto.Marshal(x) }
func (x *SlotTiming) MarshalToVT(b []byte) (int, error)            { return marshalTo(x, b) }
func (x *SlotTiming) MarshalToSizedBufferVT(b []byte) (int, error) { return marshalToEnd(x, b) }

func (x *UnknownSite) SizeVT() int                                  { return proto.Size(x) }
func (x *UnknownSite) MarshalVT() ([]byte, error)                   { return proto.Marshal(x) }
func (x *UnknownSite) MarshalToVT(b []byte) (int, error)            { return marshalTo(x, b) }
func (x *UnknownSite) MarshalToSizedBufferVT(b []byte) (int, error) { return marshalToEnd(x, b) }

func (x *Warning) SizeVT() int                                  { return proto.Size(x) }
func (x *Warning) MarshalVT() ([]byte, error)                   { return proto.Marshal(x) }
func (x *Warning) MarshalToVT(b []byte) (int, error)            { return marshalTo(x, b) }
func (x *Warning) MarshalToSizedBufferVT(b []byte) (int, error) { return marshalToEnd(x, b) }
