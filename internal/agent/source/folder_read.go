package source

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"sond/internal/agent/counterfile"
)

// settleTime is how long a table must stay the same to pass for whole, if nothing marks its end.
const settleTime = 10 * time.Second

var errUnsettled = errors.New("it may still be being written")

// An origin is a counter file's place: its own path or its bundle's, and its name in messages.
type origin struct{ path, name string }

// read takes in a file, or each member of a bundle, whole or not at all.
// It returns the end of the latest period, and why each of the others was skipped.
func (f *folder) read(ctx context.Context, e entry, horizon, now time.Time) (latest time.Time, faults []error) {
	written := time.Unix(0, e.written)
	// A file's own time may be the cell's, or a copy's, so the last scan bounds it.
	came := now.Add(-max(0, time.Since(written)))
	if came.Before(f.scannedAt) {
		came = f.scannedAt
	}
	held := 0
	err := counterfile.Walk(e.path, f.layout, func(file *counterfile.File) error {
		values := &fileValues{file: file.Name, written: written, came: came, horizon: horizon, bytes: held}
		err := f.readValues(ctx, file, values)
		if err == nil {
			if values.latest.After(latest) {
				latest = values.latest
			}
			err = f.checkRepeat(origin{e.path, file.Name}, values.digest)
		}
		if err != nil {
			faults = append(faults, err)
			return ctx.Err()
		}
		values.keep()
		if len(values.values) > 0 && f.notes == nil {
			f.notes = values.notes
		}
		held = values.bytes // a bundle's members share the limit
		return nil
	})
	if err != nil {
		faults = append(faults, err)
	}
	return latest, faults
}

func (f *folder) readValues(ctx context.Context, file *counterfile.File, values *fileValues) error {
	err := file.Read(func(r counterfile.Record) error {
		switch {
		case r.Zoneless && f.zone == nil:
			return errors.New("its times have no zone; give the source a time_zone")
		case r.LengthAssumed:
			return errors.New("nothing in it shows how long a period is; give the source a table.period")
		}
		return cmp.Or(values.add(r.In(f.zone), f.owners), ctx.Err())
	})
	isSample := values.horizon.IsZero()
	if err == nil && file.MayBeCut && !isSample && time.Since(values.written).Abs() < settleTime {
		return errUnsettled
	}
	values.notes = file.Notes
	return err
}

// checkRepeat remembers a file's digest, and fails if another file had it first.
func (f *folder) checkRepeat(o origin, digest uint64) error {
	first, known := f.contents[digest]
	if known && first != o {
		return fmt.Errorf("%s: it repeats %s, which counts once", o.name, first.name)
	}
	if digest != 0 {
		f.contents[digest] = o
	}
	return nil
}
