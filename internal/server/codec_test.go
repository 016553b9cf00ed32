package server

import (
	"bytes"
	"math"
	"slices"
	"testing"
	"time"

	"google.golang.org/grpc/mem"
	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/durationpb"

	sonv1 "sond/api/proto/son/v1"
)

// fullReport has another value in each field, so that no two can be mixed up.
func fullReport() *sonv1.Report {
	return &sonv1.Report{
		Cell: "süd", Slot: 300, AppliedPowerDbm: new(-7.5), Covered: new(int64(0)), Uncovered: new(int64(-1)), RegistrationAttempts: new(int64(2)),
		OutsideTotal: new(int64(3)), UnattributedAttempts: new(int64(4)), Counted: durationpb.New(1500 * time.Millisecond),
		SinceChange: durationpb.New(-time.Millisecond), Straddled: true, OffAir: true, Incarnation: math.MaxInt64,
	}
}

func request(t testing.TB, reports ...*sonv1.Report) []byte {
	t.Helper()
	encoded, err := proto.Marshal(&sonv1.AttachRequest{Message: &sonv1.AttachRequest_Batch{Batch: &sonv1.ReportBatch{Site: "s", Id: 9, Reports: reports}}})
	if err != nil {
		t.Fatal(err)
	}
	return encoded
}

// checkDecoding holds the codec to protobuf's own decoder.
func checkDecoding(t *testing.T, encoded []byte) {
	t.Helper()
	got, want := &arrival{}, &sonv1.AttachRequest{}
	errWant := proto.UnmarshalOptions{DiscardUnknown: true}.Unmarshal(encoded, want)
	buffer := bytes.Clone(encoded)
	err := newCodec().Unmarshal(mem.BufferSlice{mem.SliceBuffer(buffer)}, got)
	clear(buffer) // gRPC uses it again
	if (err == nil) != (errWant == nil) || err == nil && (!proto.Equal(got.batch, want.GetBatch()) || got.hello != (want.GetHello() != nil) || got.bytes != len(encoded)) {
		t.Fatalf("%x gives %v, %v; want %v, %v", encoded, got, err, want, errWant)
	}
}

func TestEveryFieldOfAReportIsUnpacked(t *testing.T) {
	report := fullReport()
	for i, fields := 0, report.ProtoReflect().Descriptor().Fields(); i < fields.Len(); i++ {
		if !report.ProtoReflect().Has(fields.Get(i)) {
			t.Errorf("fullReport lacks %s", fields.Get(i).Name())
		}
	}
	want := &sonv1.ReportBatch{Site: "s", Id: 9, Reports: []*sonv1.Report{report, {}, {OffAir: true}}}
	if got := unpackBatch(request(t, want.GetReports()...)); !proto.Equal(got, want) {
		t.Errorf("got %v", got)
	}
}

func TestADamagedRequestIsDecodedAsProtobufWould(t *testing.T) {
	whole := request(t, fullReport(), &sonv1.Report{Cell: "a"})
	for i := range whole {
		checkDecoding(t, whole[:i])
		for value := range 256 {
			damaged := bytes.Clone(whole)
			damaged[i] = byte(value)
			checkDecoding(t, damaged)
		}
	}
}

func FuzzARequestIsDecodedAsProtobufWould(f *testing.F) {
	later := fullReport()
	unknown := protowire.AppendBytes(protowire.AppendTag(nil, 99, protowire.BytesType), []byte("from a later agent"))
	later.ProtoReflect().SetUnknown(unknown)
	later.GetCounted().ProtoReflect().SetUnknown(unknown)
	f.Add(request(f, later))
	f.Add(unknown)
	f.Add([]byte{1<<3 | byte(nested), 0}) // a hello
	f.Add(slices.Concat(request(f, fullReport()), request(f, fullReport())))
	for _, reports := range []int{0, mostUnpacked, mostUnpacked + 1} {
		f.Add(request(f, slices.Repeat([]*sonv1.Report{fullReport()}, reports)...))
	}
	f.Fuzz(checkDecoding)
}
