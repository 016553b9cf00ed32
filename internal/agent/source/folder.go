package source

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"time"

	"sond/internal/agent/counterfile"
)

// oldRun is after how many old files in a row, newest first, the rest of a folder's backlog is taken to be old too.
const oldRun = 300

// A folder reads each counter file once, and again if it changes.
// It keeps only mapped counters, and only until their slot is done.
type folder struct {
	dir, pattern string
	zone         *time.Location // nil if not given
	wait         time.Duration
	owners       []*owner
	site         *owner
	skipped      func(error)

	mu        sync.Mutex
	seen      map[string]version // nil before the first scan
	contents  map[uint64]string  // the first file with each digest, of those that are still there
	scannedAt time.Time
	lastFault error // until its file is mended or gone
	faulty    string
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
		if other != f.site && o.overlaps(other) {
			return fmt.Errorf("cells %s and %s have the same object, and would count it twice; "+
				"give each its own objects or element", other.cell, o.cell)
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
	maps.DeleteFunc(f.contents, func(_ uint64, path string) bool { return seen[path] != f.seen[path] })
	if _, there := seen[f.faulty]; !there {
		f.lastFault = nil
	}
	// A backlog is read newest first, so that its old part can be left out. After that, a repeat follows its original.
	slices.SortStableFunc(fresh, func(a, b entry) int { return cmp.Compare(a.written, b.written) })
	if f.seen == nil {
		slices.Reverse(fresh)
	}
	for i, old := 0, 0; i < len(fresh) && (f.seen != nil || old < oldRun); i++ {
		latest, err := f.read(ctx, fresh[i], horizon, now)
		if ctx.Err() != nil {
			return ctx.Err()
		}
		if errors.Is(err, fs.ErrPermission) { // which is mended without changing the file
			seen[fresh[i].path] = version{}
			if before, tried := f.seen[fresh[i].path]; tried && before == (version{}) {
				continue
			}
		}
		f.note(fresh[i].path, err)
		old++
		if !isOld(latest) {
			old = 0
		}
	}
	f.seen = seen
	f.scannedAt = now
	return nil
}

func (f *folder) note(path string, err error) {
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		f.lastFault = err
		f.faulty = path
		f.skipped(err)
	} else if path == f.faulty {
		f.lastFault = nil
	}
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

// read takes in a file whole, or not at all. It returns the end of the file's latest period.
func (f *folder) read(ctx context.Context, e entry, horizon, now time.Time) (latest time.Time, err error) {
	values := &fileValues{file: e.path, written: time.Unix(0, e.written), horizon: horizon}
	// A file's own time may be the cell's, or a copy's, so the last scan bounds it.
	values.came = now.Add(-max(0, time.Since(values.written)))
	if values.came.Before(f.scannedAt) {
		values.came = f.scannedAt
	}
	err = counterfile.ReadFile(e.path, func(r counterfile.Record) error {
		if r.Zoneless && f.zone == nil {
			return errors.New("its times have no zone; give the source a time_zone")
		}
		r = r.In(f.zone)
		if r.End.After(latest) {
			latest = r.End
		}
		return cmp.Or(values.add(r, f.owners), ctx.Err())
	})
	if err != nil {
		return time.Time{}, err
	}
	if first := f.contents[values.digest]; first != "" && first != e.path {
		return latest, fmt.Errorf("%s: it repeats %s, which counts once", e.path, first)
	}
	if values.digest != 0 {
		f.contents[values.digest] = e.path
	}
	values.keep()
	return latest, nil
}
