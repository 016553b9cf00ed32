package source

import (
	"fmt"
	"hash/maphash"
	"time"

	"sond/internal/agent/counterfile"
)

const (
	// maxExtractBytes bounds the memory that one file's mapped counters take.
	maxExtractBytes = 32 << 20
	periodBytes     = 160
	// clockSlack is how far a cell's clock may be ahead of the controller's.
	clockSlack = 5 * time.Second
)

var digestSeed = maphash.MakeSeed()

// An extract is what one file has of the mapped counters. It waits for the rest of the file to prove sound.
type extract struct {
	file          string
	written, came time.Time // by the file system's clock, and by the controller's
	horizon       time.Time // periods that ended by then are of no more use

	finds []find
	bytes int
	// digest tells a repeated file however it is named or packed, and however late it comes. It is 0 with no mapped counter.
	digest uint64
}

type find struct {
	owner   *owner
	counter string
	period
}

func (x *extract) add(r counterfile.Record, owners []*owner) error {
	for _, o := range owners {
		if !o.owns(r) {
			continue
		}
		// Kept, it would be credited to a later slot's power.
		if r.End.After(x.horizon) && r.End.Sub(x.came) > clockSlack {
			return fmt.Errorf("its period ends at %s, after the file came; check time_zone and the cell's clock", r.End.Format(time.RFC3339))
		}
		if r.End.After(o.newest) {
			o.newest = r.End
		}
		p := period{start: r.Start, end: r.End, suspect: r.Suspect, object: object{r.Object, r.Element}}
		for _, v := range r.Values {
			if _, wanted := o.series[v.Counter]; wanted && v.Counter != anyCounter {
				found := find{o, v.Counter, p}
				found.text = v.Text
				x.digest += maphash.Comparable(digestSeed, found)
				x.hold(found)
			}
		}
		x.hold(find{o, anyCounter, p})
	}
	if x.bytes > maxExtractBytes {
		return fmt.Errorf("its mapped counters take more than the limit of %d MiB", maxExtractBytes>>20)
	}
	return nil
}

func (x *extract) hold(f find) {
	f.file, f.written = x.file, x.written
	if n := len(x.finds); f.end.After(x.horizon) && (n == 0 || x.finds[n-1] != f) {
		x.finds = append(x.finds, f)
		x.bytes += periodBytes + len(f.text) + len(f.object.name) + len(f.object.element)
	}
}

// keep hands the periods to their owners. A cell may upload every period
// under one name, so only those that the file gives again are replaced.
func (x *extract) keep() {
	given := map[*owner]map[time.Time]bool{}
	for _, f := range x.finds {
		if given[f.owner] == nil {
			given[f.owner] = map[time.Time]bool{}
		}
		given[f.owner][f.end] = true
	}
	for o, ends := range given {
		o.forget(func(p period) bool { return p.file == x.file && ends[p.end] })
	}
	for _, f := range x.finds {
		f.owner.series[f.counter] = append(f.owner.series[f.counter], f.period)
	}
}
