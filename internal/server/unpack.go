package server

import (
	"math"
	"unicode/utf8"

	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/types/known/durationpb"

	sonv1 "sond/api/proto/son/v1"
)

// A report that waits in an open slot keeps its whole batch in memory, so only small ones are unpacked.
const mostUnpacked = 16

// The wire types, as a tag ends with them.
const (
	varint  = uint64(protowire.VarintType)
	fixed64 = uint64(protowire.Fixed64Type)
	nested  = uint64(protowire.BytesType)
)

// A roomyReport has room for the values that its optional fields point to.
type roomyReport struct {
	report sonv1.Report
	dbm    float64
	counts [5]int64
}

// unpackBatch decodes the usual AttachRequest in a few allocations, where protobuf's decoders make one for each count.
// It returns nil for anything else, such as a field that it does not know, and leaves that to them.
func unpackBatch(request []byte) *sonv1.ReportBatch {
	top := fields{rest: request}
	if !top.next() || top.tag != 2<<3|nested || len(top.rest) > 0 {
		return nil
	}
	var encoded [mostUnpacked][]byte
	batch, f, n := &sonv1.ReportBatch{}, fields{rest: top.bytes}, 0
	for f.next() {
		switch {
		case f.tag == 1<<3|nested && utf8.Valid(f.bytes):
			batch.Site = string(f.bytes)
		case f.tag == 2<<3|nested && n < mostUnpacked:
			encoded[n], n = f.bytes, n+1
		case f.tag == 3<<3|varint:
			batch.Id = f.number
		default:
			return nil
		}
	}
	if f.broken {
		return nil
	}
	batch.Reports = make([]*sonv1.Report, n)
	rooms := make([]roomyReport, n)
	for i := range rooms {
		if batch.Reports[i] = &rooms[i].report; !rooms[i].unpack(encoded[i]) {
			return nil
		}
	}
	return batch
}

func (room *roomyReport) unpack(encoded []byte) (ok bool) {
	r, f := &room.report, fields{rest: encoded}
	count := func(i int) *int64 {
		room.counts[i] = int64(f.number)
		return &room.counts[i]
	}
	for ok = true; ok && f.next(); {
		switch f.tag {
		case 1<<3 | nested:
			r.Cell, ok = string(f.bytes), utf8.Valid(f.bytes)
		case 2<<3 | varint:
			r.Slot = int64(f.number)
		case 3<<3 | fixed64:
			room.dbm, r.AppliedPowerDbm = math.Float64frombits(f.number), &room.dbm
		case 4<<3 | varint:
			r.Covered = count(0)
		case 5<<3 | varint:
			r.Uncovered = count(1)
		case 6<<3 | varint:
			r.RegistrationAttempts = count(2)
		case 7<<3 | varint:
			r.OutsideTotal = count(3)
		case 8<<3 | varint:
			r.UnattributedAttempts = count(4)
		case 9<<3 | nested:
			ok = unpackDuration(f.bytes, &r.Counted)
		case 10<<3 | nested:
			ok = unpackDuration(f.bytes, &r.SinceChange)
		case 11<<3 | varint:
			r.Straddled = f.number != 0
		case 12<<3 | varint:
			r.OffAir = f.number != 0
		case 13<<3 | varint:
			r.Incarnation = int64(f.number)
		default:
			ok = false
		}
	}
	return ok && !f.broken
}

func unpackDuration(encoded []byte, into **durationpb.Duration) (ok bool) {
	if *into != nil {
		return false // a second one is merged
	}
	d, f := &durationpb.Duration{}, fields{rest: encoded}
	for f.next() {
		switch f.tag {
		case 1<<3 | varint:
			d.Seconds = int64(f.number)
		case 2<<3 | varint:
			d.Nanos = int32(f.number)
		default:
			return false
		}
	}
	*into = d
	return !f.broken
}

// fields goes through an encoded message.
type fields struct {
	rest   []byte
	broken bool // it stopped at what it cannot read

	tag    uint64 // a field's number, times 8, and its wire type
	number uint64
	bytes  []byte
}

func (f *fields) next() bool {
	if len(f.rest) == 0 {
		return false
	}
	// A tag of more than one byte is none of those above.
	f.tag, f.rest = uint64(f.rest[0]), f.rest[1:]
	size := -1
	switch f.tag & 7 {
	case varint:
		f.number, size = protowire.ConsumeVarint(f.rest)
	case fixed64:
		f.number, size = protowire.ConsumeFixed64(f.rest)
	case nested:
		f.bytes, size = protowire.ConsumeBytes(f.rest)
	}
	f.rest, f.broken = f.rest[max(0, size):], size < 0
	return !f.broken
}
