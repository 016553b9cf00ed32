package source

import (
	"fmt"
	"hash/maphash"
	"time"

	"sond/internal/agent/counterfile"
)

const (
	// maxFileValuesBytes bounds the memory that one file's mapped counters take.
	maxFileValuesBytes = 32 << 20
	periodBytes        = 160
	// clockSlack is how far a cell's clock may be ahead of the controller's.
	clockSlack = 5 * time.Second
)

var digestSeed = maphash.MakeSeed()

// fileValues are what one file has of the mapped counters. They wait for the rest of the file to prove sound.
type fileValues struct {
	file          string
	written, came time.Time // by the file system's clock, and by the controller's
	horizon       time.Time // periods that ended by then are of no more use

	notes  []string
	values []fileValue
	latest time.Time // the end of the latest period, whether or not it is mapped
	bytes  int
	// digest tells a repeated file however it is named or packed, and however late it comes.
	// It is 0 with no mapped counter.
	digest uint64
}

type fileValue struct {
	owner   *owner
	counter string
	period
}

func (fv *fileValues) add(r counterfile.Record, owners []*owner) error {
	if r.End.After(fv.latest) {
		fv.latest = r.End
	}
	for o, inMiddle := range ownersOf(r, owners) {
		// Kept, it would be credited to a later slot's power.
		if r.End.After(fv.horizon) && r.End.Sub(fv.came) > clockSlack {
			return fmt.Errorf("its period ends at %s, after the file came; check time_zone and the cell's clock",
				r.End.Format(time.RFC3339))
		}
		if r.End.After(o.newest) {
			o.newest = r.End
		}
		p := period{start: r.Start, end: r.End, suspect: r.Suspect, object: object{r.Object, r.Element, inMiddle}}
		for _, v := range r.Values {
			if _, wanted := o.series[v.Counter]; wanted && v.Counter != anyCounter {
				found := fileValue{o, v.Counter, p}
				found.text = v.Text
				fv.digest += maphash.Comparable(digestSeed, found)
				fv.hold(found)
			}
		}
		fv.hold(fileValue{o, anyCounter, p})
	}
	if fv.bytes > maxFileValuesBytes {
		return fmt.Errorf("its mapped counters take more than the limit of %d MiB", maxFileValuesBytes>>20)
	}
	return nil
}

func (fv *fileValues) hold(f fileValue) {
	f.file = fv.file
	f.written = fv.written
	if n := len(fv.values); f.end.After(fv.horizon) && (n == 0 || fv.values[n-1] != f) {
		fv.values = append(fv.values, f)
		fv.bytes += periodBytes + len(f.text) + len(f.object.name) + len(f.object.element)
	}
}

// keep hands the periods to their owners. A cell may upload every period
// under one name, so only those that the file gives again are replaced.
func (fv *fileValues) keep() {
	given := map[*owner]map[time.Time]bool{}
	for _, f := range fv.values {
		if given[f.owner] == nil {
			given[f.owner] = map[time.Time]bool{}
		}
		given[f.owner][f.end] = true
	}
	for o, ends := range given {
		o.forget(func(p period) bool { return p.file == fv.file && ends[p.end] })
	}
	for _, f := range fv.values {
		f.owner.add(f.counter, f.period)
	}
}
