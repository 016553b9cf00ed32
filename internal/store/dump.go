package store

import (
	"cmp"
	"fmt"
	"slices"

	"google.golang.org/protobuf/proto"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/boltfile"
	"sond/internal/record"
)

// A Site is all the records of one site.
type Site struct {
	Name string
	// Snapshot is nil for a site that was deleted, and has only its audit trail left.
	Snapshot *record.Snapshot
	History  []*sonv1.SlotRecord
	Days     []*record.Day // those that have ended
	Audit    []*sonv1.AuditEntry

	listing *record.Listing
	waiting []waitingRecord
}

func (s *Site) add(key []byte, m proto.Message) {
	snapshot := func() *record.Snapshot {
		s.Snapshot = cmp.Or(s.Snapshot, &record.Snapshot{})
		return s.Snapshot
	}
	switch m := m.(type) {
	case *record.Listing:
		s.listing = m
	case *sonv1.AuditEntry:
		s.Audit = append(s.Audit, m)
	case *sonv1.SlotRecord:
		s.History = append(s.History, m)
	case *record.Day:
		s.Days = append(s.Days, m)
	case *sonv1.Site:
		snapshot().Config = m
	case *model:
		snapshot().PolicyModel = m.GetValue()
	case *record.Tally:
		snapshot().Tallies = append(snapshot().Tallies, m)
	case *record.State:
		snapshot().State = m
	case *record.OpenSlot, *sonv1.Report:
		s.waiting = append(s.waiting, waitingRecord{slices.Clone(key), m})
	}
}

// dropUnclosed drops the history and the days that a change which was cut short has written ahead.
func (s *Site) dropUnclosed() {
	oldest := oldestOpen(s.Snapshot.GetState())
	s.History = slices.DeleteFunc(s.History, func(r *sonv1.SlotRecord) bool { return r.GetSlot() >= oldest })
	present := presentDay(s.Snapshot.GetState())
	s.Days = slices.DeleteFunc(s.Days, func(d *record.Day) bool { return d.GetSequence() >= present })
}

// Whole returns the snapshot with the history that it needs to replay, or to summarize.
func (s *Site) Whole() *record.Snapshot {
	if from := s.Snapshot.GetState().GetReplayFrom(); from > 0 {
		learned := func(r *sonv1.SlotRecord) bool { return r.GetSlot() < from }
		s.Snapshot.Recent = slices.DeleteFunc(slices.Clone(s.History), learned)
	}
	if lacksSummaries(s.Snapshot.GetState()) {
		s.Snapshot.Unsummarized = s.History
	}
	return s.Snapshot
}

// Dump visits every record: the fleet's own, and then each site's, as of one moment for that
// site. It holds no transaction open during a visit, so a slow reader stalls no writer.
func (s *Store) Dump(visit func(Pair) error) error {
	if err := s.copyOut(visit, only([]byte(authorityKey)), Prefix([]byte(credentialPrefix))); err != nil {
		return err
	}
	names, err := s.listed()
	if err != nil {
		return err
	}
	for _, name := range names {
		if err := s.DumpSite(name, visit); err != nil {
			return err
		}
	}
	return nil
}

// listed returns the names in the index in order, with those of deleted sites.
func (s *Store) listed() (names []string, err error) {
	err = s.Read(func(p Pair) error {
		_, name, err := decode(p)
		names = append(names, name)
		return err
	}, Prefix([]byte(listingPrefix)))
	return names, err
}

// DumpSite is Dump for one site.
func (s *Store) DumpSite(name string, visit func(Pair) error) error {
	return s.copyOut(visit, only(listingKey(name)), Prefix(sitePrefix(name)))
}

func (s *Store) copyOut(visit func(Pair) error, ranges ...KeyRange) error {
	var pairs []Pair
	err := s.Read(func(p Pair) error {
		pairs = append(pairs, Pair{Key: slices.Clone(p.Key), Value: slices.Clone(p.Value)})
		return boltfile.Check(p.Key, p.Value)
	}, ranges...)
	for i := 0; i < len(pairs) && err == nil; i++ {
		err = visit(pairs[i])
	}
	return err
}

// Unlisted returns an error if a site has records that Dump would not reach.
func (s *Store) Unlisted() error {
	names, err := s.listed()
	if err != nil {
		return err
	}
	return s.Read(func(p Pair) error {
		_, site, err := decode(p)
		if _, listed := slices.BinarySearch(names, site); err == nil && !listed {
			err = fmt.Errorf("%w: site %q is missing from the index", boltfile.ErrDamaged, site)
		}
		return err
	}, Prefix([]byte(sitesPrefix)))
}

// A Sorter checks the records of a dump, and gathers them by site.
type Sorter struct {
	// OnSite is given each site once all its records have come.
	OnSite func(*Site) error
	// Fleet holds the records that are of no site.
	Fleet []Pair

	site *Site
}

// Add takes the next record, which it may keep.
func (s *Sorter) Add(p Pair) error {
	m, name, err := decode(p)
	if err != nil {
		return err
	}
	if name == "" {
		s.Fleet = append(s.Fleet, p)
		return nil
	}
	if s.site != nil && name < s.site.Name {
		return fmt.Errorf("%w: record %.100q is out of place", boltfile.ErrDamaged, p.Key)
	}
	if s.site == nil || name != s.site.Name {
		if err := s.Flush(); err != nil {
			return err
		}
		s.site = &Site{Name: name}
	}
	s.site.add(p.Key, m)
	return nil
}

// Flush follows the last record.
func (s *Sorter) Flush() error {
	site := s.site
	switch {
	case site == nil:
		return nil
	case !site.agreesWithListing():
		return fmt.Errorf("%w: records of site %q are missing", boltfile.ErrDamaged, site.Name)
	case site.Snapshot == nil:
		return s.OnSite(site)
	}
	if err := site.joinWaiting(); err != nil {
		return err
	}
	site.dropUnclosed()
	if err := site.checkComplete(); err != nil {
		return fmt.Errorf("%w: site %q: %w", boltfile.ErrDamaged, site.Name, err)
	}
	return s.OnSite(site)
}

func (s *Site) agreesWithListing() bool {
	switch {
	case s.listing == nil:
		return false
	case s.listing.GetDeleted():
		return s.Snapshot == nil
	}
	return s.Snapshot.GetConfig().GetName() == s.Name && s.Snapshot.GetState() != nil
}

// Past encodes a site's history, days and audit trail, as far as the retention keeps them, in batches
// small enough for any backend. They hold only while the site itself does not exist.
func (s *Store) Past(site *Site) (batches []Batch, err error) {
	all := &encoder{site: site.Name, Batch: Batch{Anchor: key(site.Name, stateKind)}}
	all.put(listingKey(site.Name), &record.Listing{Deleted: true})
	history := tail(site.History, s.Retention.HistorySlots)
	all.putHistory(history)
	if len(history) > 0 {
		// An import that was cut short may have left older history.
		all.delete(key(site.Name, historyKind), key(site.Name, historyKind, history[0].GetSlot()))
	}
	all.putDays(site.Days)
	if len(site.Days) > 0 {
		all.delete(key(site.Name, dayKind), key(site.Name, dayKind, site.Days[0].GetSequence()))
	}
	all.putAudit(tail(site.Audit, s.Retention.AuditEntries))
	batches = all.inParts(all.Put)
	batches[0].Delete = all.Delete
	return batches, all.err
}

func tail[M proto.Message](list []M, keep int64) []M {
	if keep == 0 || int64(len(list)) <= keep {
		return list
	}
	return list[int64(len(list))-keep:]
}
