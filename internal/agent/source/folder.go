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
	layout       counterfile.Layout
	owners       []*owner
	site         *owner
	skipped      func(error)

	mu        sync.Mutex
	seen      map[string]version // nil before the first scan
	contents  map[uint64]origin  // the first file with each digest, of those that are still there
	scannedAt time.Time
	lastFault error // until its file is mended or gone
	faulty    string
	notes     []string // on the first table that had an owner's values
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
	maps.DeleteFunc(f.contents, func(_ uint64, o origin) bool { return seen[o.path] != f.seen[o.path] })
	if _, there := seen[f.faulty]; !there {
		f.lastFault = nil
	}
	// A backlog is read newest first, so that its old part can be left out. After that, a repeat follows its original.
	slices.SortStableFunc(fresh, func(a, b entry) int { return cmp.Compare(a.written, b.written) })
	if f.seen == nil {
		slices.Reverse(fresh)
	}
	for i, old := 0, 0; i < len(fresh) && (f.seen != nil || old < oldRun); i++ {
		latest, faults := f.read(ctx, fresh[i], horizon, now)
		if ctx.Err() != nil {
			return ctx.Err()
		}
		fault := errors.Join(faults...)
		if errors.Is(fault, errUnsettled) {
			seen[fresh[i].path] = version{}
			continue
		}
		if errors.Is(fault, fs.ErrPermission) { // which is mended without changing the file
			seen[fresh[i].path] = version{}
			if before, tried := f.seen[fresh[i].path]; tried && before == (version{}) {
				continue
			}
		}
		f.note(fresh[i].path, faults)
		old++
		if !isOld(latest) {
			old = 0
		}
	}
	f.seen = seen
	f.scannedAt = now
	return nil
}

func (f *folder) note(path string, faults []error) {
	if path == f.faulty {
		f.lastFault = nil
	}
	for _, err := range faults {
		if !errors.Is(err, fs.ErrNotExist) {
			f.lastFault = err
			f.faulty = path
			f.skipped(err)
		}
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
