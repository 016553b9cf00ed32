package source

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"time"

	"sond/internal/agent/counterfile"
	"sond/internal/field"
)

const (
	// oldRun is after how many old files in a row, newest first, the rest of a folder's backlog is taken to be old too.
	oldRun = 300
	// maxFileBytes bounds the memory that one file's mapped counters take.
	maxFileBytes = 32 << 20
	periodBytes  = 160
	// clockSlack is how far a cell's clock may be ahead of the controller's.
	clockSlack = 5 * time.Second
)

// A folder reads each counter file once, and again if it changes. It keeps only mapped counters, and only until their slot is done.
type folder struct {
	dir, pattern string
	zone         *time.Location // nil if not given
	wait         time.Duration
	owners       []*owner
	site         *owner
	skipped      func(error)

	mu        sync.Mutex
	seen      map[string]version // nil before the first scan
	scannedAt time.Time
	lastFault error
}

// A version tells whether a file has changed.
type version struct{ size, written int64 }

type entry struct {
	path string
	version
}

// Open implements Feed.
func (f *folder) Open(skipped func(error)) { f.skipped = skipped }

// Close implements Feed.
func (*folder) Close() {}

func (f *folder) add(o *owner) error {
	for _, other := range f.owners {
		if o.series != nil && other != f.site && other.element == o.element && slices.ContainsFunc(o.objects, func(object string) bool { return slices.Contains(other.objects, object) }) {
			return fmt.Errorf("cells %s and %s have the same object, and would count it twice; give each its own objects or element", other.cell, o.cell)
		}
	}
	f.owners = append(f.owners, o)
	return nil
}

func (f *folder) siteOwner(object string) *owner {
	if f.site == nil {
		f.site = &owner{objects: []string{object}}
		f.owners = append(f.owners, f.site)
	}
	return f.site
}

// sample reads the newest files, once.
func (f *folder) sample(ctx context.Context) error {
	if f.seen != nil {
		return nil
	}
	return f.readNew(ctx, time.Time{}, time.Now(), func(time.Time) bool { return true })
}

// scan takes in what is new, and forgets periods that ended by horizon. Both times are the controller's.
func (f *folder) scan(ctx context.Context, horizon, now time.Time) error {
	for _, o := range f.owners {
		o.forget(func(p period) bool { return !p.end.After(horizon) })
	}
	if f.seen != nil && now.Equal(f.scannedAt) { // for another cell
		return nil
	}
	return f.readNew(ctx, horizon, now, func(latest time.Time) bool { return !latest.After(horizon) })
}

func (f *folder) readNew(ctx context.Context, horizon, now time.Time, isOld func(latest time.Time) bool) error {
	all, err := f.list()
	if err != nil {
		return err
	}
	seen := make(map[string]version, len(all))
	fresh := slices.DeleteFunc(all, func(e entry) bool {
		before, known := f.seen[e.path]
		seen[e.path] = e.version
		return known && before == e.version
	})
	slices.SortFunc(fresh, func(a, b entry) int { return time.Unix(0, b.written).Compare(time.Unix(0, a.written)) })
	for i, old := 0, 0; i < len(fresh) && (f.seen != nil || old < oldRun); i++ {
		latest, err := f.read(ctx, fresh[i], horizon, now)
		if ctx.Err() != nil {
			return ctx.Err()
		}
		if errors.Is(err, fs.ErrPermission) { // which is mended without changing the file
			delete(seen, fresh[i].path)
			if f.lastFault != nil && f.lastFault.Error() == err.Error() {
				continue
			}
		}
		if err != nil && !errors.Is(err, fs.ErrNotExist) {
			f.lastFault = err
			f.skipped(err)
		}
		if old++; !isOld(latest) {
			old = 0
		}
	}
	f.seen, f.scannedAt = seen, now
	return nil
}

// list returns the files in and below the folder. Hidden ones are uploads under way.
func (f *folder) list() (all []entry, err error) {
	root := f.dir + string(filepath.Separator) // so that a link to a folder is followed
	err = filepath.WalkDir(root, func(path string, d fs.DirEntry, err error) error {
		hidden := d != nil && strings.HasPrefix(d.Name(), ".")
		switch {
		case path == root:
			return err
		case d.IsDir() && (hidden || err != nil):
			return fs.SkipDir
		}
		if wanted, _ := filepath.Match(f.pattern, d.Name()); wanted && !hidden {
			if info, err := os.Stat(path); err == nil && info.Mode().IsRegular() && info.Size() > 0 {
				all = append(all, entry{path, version{info.Size(), info.ModTime().UnixNano()}})
			}
		}
		return nil
	})
	return all, err
}

// A find is a period that waits for the rest of its file to prove sound.
type find struct {
	owner   *owner
	counter string
	period
}

// read takes in a file whole, or not at all. It returns the end of the file's latest period.
func (f *folder) read(ctx context.Context, e entry, horizon, now time.Time) (latest time.Time, err error) {
	written := time.Unix(0, e.written)
	// A file's own time may be the cell's, or a copy's, so the last scan bounds it.
	came := now.Add(-max(0, time.Since(written)))
	if came.Before(f.scannedAt) {
		came = f.scannedAt
	}
	var finds []find
	size := 0
	err = counterfile.ReadFile(e.path, func(r counterfile.Record) error {
		if r.Zoneless && f.zone == nil {
			return errors.New("its times have no zone; give the source a time_zone")
		}
		if r = r.In(f.zone); r.End.After(latest) {
			latest = r.End
		}
		for _, o := range f.owners {
			if !o.owns(r) {
				continue
			}
			// Kept, it would be credited to a later slot's power.
			if r.End.After(horizon) && r.End.Sub(came) > clockSlack {
				return fmt.Errorf("its period ends at %s, after the file came; check time_zone and the cell's clock", r.End.Format(time.RFC3339))
			}
			if r.End.After(o.newest) {
				o.newest = r.End
			}
			if r.End.After(horizon) {
				finds, size = o.find(r, period{file: e.path, written: written}, finds, size)
			}
		}
		if size > maxFileBytes {
			return fmt.Errorf("its mapped counters take more than the limit of %d MiB", maxFileBytes>>20)
		}
		return ctx.Err()
	})
	if err != nil {
		return time.Time{}, err
	}
	return latest, f.keep(e.path, finds)
}

// find adds a record's mapped counters to those found so far, and their bytes to size.
func (o *owner) find(r counterfile.Record, p period, finds []find, size int) ([]find, int) {
	p.start, p.end, p.suspect, p.object = r.Start, r.End, r.Suspect, field.Quote(r.Object)+" of "+field.Quote(r.Element)
	finds, size = append(finds, find{o, anyCounter, p}), size+periodBytes
	for _, v := range r.Values {
		if _, wanted := o.series[v.Counter]; wanted && v.Counter != anyCounter {
			p.text = v.Text
			finds, size = append(finds, find{o, v.Counter, p}), size+periodBytes+len(v.Text)
		}
	}
	return finds, size
}

// keep replaces what a file had before. Its error only says that the file is a repeat.
func (f *folder) keep(path string, finds []find) (err error) {
	if _, known := f.seen[path]; known {
		for _, o := range f.owners {
			// A cell may upload every period under one name, so only the periods given again are replaced.
			o.forget(func(p period) bool {
				return p.file == path && slices.ContainsFunc(finds, func(n find) bool { return n.owner == o && n.end.Equal(p.end) })
			})
		}
	}
	for _, n := range finds {
		if other := n.owner.keep(n.counter, n.period); other != "" && n.counter != anyCounter && exists(other) {
			err = fmt.Errorf("%s: it has a period that %s has too, which counts once", path, other)
		}
	}
	return err
}

// exists tells a repeat from a file that was only renamed.
func exists(path string) bool {
	_, err := os.Stat(path)
	return err == nil
}
