package archive

import (
	"errors"
	"fmt"
	"io"
	"time"

	"sond/internal/boltfile"
	"sond/internal/field"
	"sond/internal/site"
	"sond/internal/store"
)

// A Dump visits records in the order of [store.Store.Dump].
type Dump func(visit func(store.Pair) error) error

// A Summary counts what was found.
type Summary struct {
	Records        int `json:"records"`
	Sites          int `json:"sites"`
	HistoryRecords int `json:"history_records"`
	Days           int `json:"days"`
	AuditEntries   int `json:"audit_entries"`
}

// walk checks every record, and that every site can run. A site that was deleted comes without one.
func walk(dump Dump, visit func(*store.Site, *site.Site) error) (sum Summary, fleet []store.Pair, err error) {
	sorter := &store.Sorter{OnSite: func(records *store.Site) error {
		sum.HistoryRecords += len(records.History)
		sum.Days += len(records.Days)
		sum.AuditEntries += len(records.Audit)
		if records.Snapshot == nil {
			return visit(records, nil)
		}
		running, err := tryOut(records)
		if err != nil {
			return fmt.Errorf("%w: site %q: %w", boltfile.ErrDamaged, records.Name, err)
		}
		sum.Sites++
		return visit(records, running)
	}}
	err = dump(func(p store.Pair) error {
		sum.Records++
		return sorter.Add(p)
	})
	if err == nil {
		err = sorter.Flush()
	}
	return sum, sorter.Fleet, err
}

// tryOut goes on from a site's records. They come from outside, so
// not even a panic may end the controller that imports them.
func tryOut(records *store.Site) (running *site.Site, err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("its records do not fit together: %v", cause)
		}
	}()
	running, err = site.Restore(records.Whole())
	if err == nil {
		running.Status()
	}
	return running, err
}

// Verify checks every record, and that every site can run.
func Verify(dump Dump) (Summary, error) {
	sum, _, err := walk(dump, func(*store.Site, *site.Site) error { return nil })
	return sum, err
}

// ReadSite returns the site of an export.
func ReadSite(r io.Reader) (found *store.Site, err error) {
	a, err := NewReader(r)
	if err != nil {
		return nil, err
	}
	if a.Kind != Export {
		return nil, errors.New("it is a backup of a whole store, " +
			"for 'sond restore'; to import one of its sites, give --site")
	}
	sum, fleet, err := walk(a.Dump, func(records *store.Site, _ *site.Site) error {
		if found != nil {
			return errors.New("it holds more than one site")
		}
		found = records
		return nil
	})
	if err == nil && (sum.Sites != 1 || fleet != nil) {
		err = errors.New("it does not hold exactly one site")
	}
	return found, err
}

// ExtractSite writes one site of a dump as an export. It checks only that site's records.
func ExtractSite(w io.Writer, dump Dump, name string) error {
	found := false
	err := Write(w, Export, func(write func(store.Pair) error) error {
		ofSite := func(check func(store.Pair) error) error {
			return dump(func(p store.Pair) error {
				if store.SiteOf(p.Key) != name {
					return nil
				}
				return errors.Join(check(p), write(p))
			})
		}
		sum, err := Verify(ofSite)
		found = sum.Sites > 0
		return err
	})
	if err == nil && !found {
		return fmt.Errorf("the file holds no site %s", field.Quote(name))
	}
	return err
}

// Restore writes a dump to a store that is empty, as far as that store's retention keeps it.
func Restore(dump Dump, to *store.Store) (Summary, error) {
	// A site's past goes before the rest of it, and many sites share each write.
	const groupBytes = 4 << 20
	var past, present []store.Batch
	size := 0
	flush := func() error {
		for _, batches := range [][]store.Batch{past, present} {
			for _, outcome := range to.Write(batches) {
				if outcome.Err != nil {
					return outcome.Err
				}
			}
		}
		past, present, size = nil, nil, 0
		return nil
	}
	sum, fleet, err := walk(dump, func(records *store.Site, running *site.Site) error {
		batches, err := to.Past(records)
		if err != nil {
			return err
		}
		past = append(past, batches...)
		size += bytesOf(batches...)
		if running != nil {
			running.Revive(site.Command{Time: time.Now(), Caller: "sond restore"}, site.FromBackup)
			batches, _, err := to.Batches(running.TakeChange(), store.Base{})
			if err != nil {
				return err
			}
			last := len(batches) - 1
			past = append(past, batches[:last]...)
			present = append(present, batches[last])
			size += bytesOf(batches...)
		}
		if size < groupBytes {
			return nil
		}
		return flush()
	})
	if err != nil {
		return sum, err
	}
	for _, p := range fleet {
		present = append(present, store.Batch{Put: []store.Pair{p}})
	}
	return sum, flush()
}

func bytesOf(batches ...store.Batch) (size int) {
	for _, b := range batches {
		for _, p := range b.Put {
			size += len(p.Key) + len(p.Value)
		}
	}
	return size
}
