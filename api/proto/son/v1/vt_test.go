package sonv1

import (
	"bytes"
	"errors"
	"io"
	"testing"
)

func TestTheReleasedEncodersFillTheirEndOfTheBuffer(t *testing.T) {
	report := &Report{Cell: "a", Slot: 7}
	want := []byte{0x0a, 1, 'a', 0x10, 7}
	if got, err := report.MarshalVT(); err != nil || !bytes.Equal(got, want) || report.SizeVT() != len(want) {
		t.Errorf("MarshalVT gives %x, %v", got, err)
	}
	buffer := make([]byte, 12)
	if n, err := report.MarshalToVT(buffer); err != nil || !bytes.Equal(buffer[:n], want) {
		t.Errorf("MarshalToVT gives %x, %v", buffer, err)
	}
	if n, err := report.MarshalToSizedBufferVT(buffer); err != nil || !bytes.Equal(buffer[len(buffer)-n:], want) {
		t.Errorf("MarshalToSizedBufferVT gives %x, %v", buffer, err)
	}
	if _, err := report.MarshalToSizedBufferVT(buffer[:4]); !errors.Is(err, io.ErrShortBuffer) {
		t.Errorf("a short buffer gives %v", err)
	}
}
