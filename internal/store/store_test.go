package store_test

import (
	"errors"
	"math"
	"slices"
	"testing"

	"github.com/google/go-cmp/cmp"
	"google.golang.org/protobuf/testing/protocmp"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/record"
	"sond/internal/store"
	"sond/internal/store/storetest"
	"sond/internal/testkit"
)

// commit stores each change after the site's last one.
func commit(t *testing.T, s *store.Store, changes ...*record.Change) {
	t.Helper()
	for _, c := range changes {
		_, base, err := s.Load(c.Site)
		if !errors.Is(err, store.ErrNotFound) {
			testkit.Must(t, err)
		}
		batches, _, err := s.Batches(c, base)
		testkit.Must(t, err)
		for _, batch := range batches {
			write(t, s, batch)
		}
	}
}

// closing returns the change that closes some slots, with an audit entry for each.
func closing(site string, first, last int64) *record.Change {
	c := &record.Change{Site: site, State: &record.State{Revision: last, Open: []*record.OpenSlot{{Slot: last + 1}}}}
	for slot := first; slot <= last; slot++ {
		c.History = append(c.History, &sonv1.SlotRecord{Slot: slot, Slots: 1, SkipDetail: "detail of " + site})
		c.Audit = append(c.Audit, &sonv1.AuditEntry{Incarnation: 1, Sequence: slot})
	}
	return c
}

func creation(site string, slots int64) *record.Change {
	c := closing(site, 1, slots)
	c.Config, c.Model = &sonv1.Site{Name: site}, []byte("a model")
	c.Tallies = []*record.Tally{{SettingDbm: []float64{5}, Outsiders: 2}}
	return c
}

// fill adds sites whose names are prefixes of each other.
func fill(t *testing.T, s *store.Store) *store.Store {
	t.Helper()
	commit(t, s, creation("a", 600), creation("a-1", 3), creation("ab", 3))
	return s
}

func slotsOf(t *testing.T, s *store.Store, site string, r store.Range) (slots []int64) {
	t.Helper()
	records, err := s.History(site, r)
	testkit.Must(t, err)
	for _, r := range records {
		slots = append(slots, r.GetSlot())
	}
	return slots
}

func auditOf(t *testing.T, s *store.Store, site string, from store.AuditKey, limit int) (keys []store.AuditKey) {
	t.Helper()
	entries, err := s.Audit(site, from, limit)
	testkit.Must(t, err)
	for _, e := range entries {
		keys = append(keys, store.AuditKey{Incarnation: e.GetIncarnation(), Sequence: e.GetSequence()})
	}
	return keys
}

func TestWhatIsCommittedComesBack(t *testing.T) {
	storetest.Each(t, func(t *testing.T, open storetest.Opener) {
		s := fill(t, open("x"))
		const from = 600 - 3*record.MaxReplay // as another release might leave it
		state := &record.State{Revision: 7, ReplayFrom: from, Last: &record.LastSlot{Slot: 600}, Today: &record.Today{}}
		replaced := &record.Change{
			Site: "a", State: state, Model: []byte("a later model"),
			DropTallies: true, Tallies: []*record.Tally{{SettingDbm: []float64{0}}},
		}
		commit(t, s, replaced, &record.Change{Site: "a-1", Delete: true}, &record.Change{Site: "ab", State: &record.State{}, DropModel: true})
		testkit.Must(t, s.Close())

		s = open("x")
		if names, err := s.Names(); err != nil || !slices.Equal(names, []string{"a", "ab"}) {
			t.Errorf("the sites are %v, %v", names, err)
		}
		got, _, err := s.Load("a")
		testkit.Must(t, err)
		want := &record.Snapshot{
			Config: &sonv1.Site{Name: "a"}, State: replaced.State, Tallies: replaced.Tallies, PolicyModel: replaced.Model, Recent: closing("a", from, 600).History,
		}
		if diff := cmp.Diff(want, got, protocmp.Transform()); diff != "" {
			t.Error(diff)
		}
		if got, _, err := s.Load("ab"); err != nil || got.GetPolicyModel() != nil || len(got.GetTallies()) != 1 {
			t.Errorf("a site without its model is %v, %v", got, err)
		}
		if _, _, err := s.Load("a-1"); !errors.Is(err, store.ErrNotFound) {
			t.Errorf("a deleted site gives %v", err)
		}
	})
}

func TestHistoryStaysWithinItsSite(t *testing.T) {
	storetest.Each(t, func(t *testing.T, open storetest.Opener) {
		s := fill(t, open("x"))
		commit(t, s, creation("aa", 2000), &record.Change{Site: "aa", Delete: true})
		for _, c := range []struct {
			site string
			store.Range
			want []int64
		}{
			{"a", store.Range{From: 255, Limit: 3}, []int64{255, 256, 257}},
			{"a", store.Range{From: 600, Limit: 9}, []int64{600}},
			{"a", store.Range{From: math.MaxInt64, Backward: true, Limit: 2}, []int64{600, 599}},
			{"ab", store.Range{From: 2, Backward: true, Limit: 9}, []int64{2, 1}},
			{"aa", store.Range{From: 1, Limit: 9}, nil},
			{"aa", store.Range{From: math.MaxInt64, Backward: true, Limit: 9}, nil},
		} {
			if got := slotsOf(t, s, c.site, c.Range); !slices.Equal(got, c.want) {
				t.Errorf("%+v: got %v", c, got)
			}
		}
		for slot, want := range map[int64]int64{3: 3, 4: 0} {
			if r, err := s.Slot("ab", slot); err != nil || r.GetSlot() != want {
				t.Errorf("slot %d is %v, %v", slot, r, err)
			}
		}
	})
}

func TestTheAuditTrailOutlivesItsSite(t *testing.T) {
	storetest.Each(t, func(t *testing.T, open storetest.Opener) {
		s, again := fill(t, open("x")), creation("ab", 1)
		again.Audit[0].Incarnation = 2
		commit(t, s, &record.Change{Site: "ab", Delete: true, Audit: closing("ab", 4, 4).Audit}, again)
		want := []store.AuditKey{{2, 1}, {1, 4}, {1, 3}, {1, 2}, {1, 1}}
		if got := auditOf(t, s, "ab", store.Newest, 9); !slices.Equal(got, want) {
			t.Errorf("the trail is %v", got)
		}
		if got := auditOf(t, s, "ab", want[1], 2); !slices.Equal(got, want[1:3]) {
			t.Errorf("its second page is %v", got)
		}
		if got := slotsOf(t, s, "ab", store.Range{}); !slices.Equal(got, []int64{1}) {
			t.Errorf("the new site has the slots %v", got)
		}
	})
}

func TestRetentionDropsOnlyTheOldestOfItsOwnSite(t *testing.T) {
	storetest.Each(t, func(t *testing.T, open storetest.Opener) {
		const slack = 32 // records go in groups
		s := fill(t, open("x"))
		s.Retention = store.Retention{HistorySlots: store.LeastHistory, AuditEntries: 40}
		for last, step := int64(3), int64(1); last < 700; last, step = last+step, step%7+1 {
			commit(t, s, closing("a-1", last+1, last+step))
			for keep, kept := range map[int64]int{
				s.Retention.HistorySlots: len(slotsOf(t, s, "a-1", store.Range{})), s.Retention.AuditEntries: len(auditOf(t, s, "a-1", store.Newest, 0)),
			} {
				if int64(kept) < min(keep, last+step) || int64(kept) >= keep+slack {
					t.Fatalf("after slot %d it has %d records, to keep %d", last+step, kept, keep)
				}
			}
		}
		got, _, err := s.Load("a-1")
		if err != nil || got.GetPolicyModel() == nil || len(got.GetTallies()) != 1 {
			t.Errorf("what was learned is now %v, %v", got, err)
		}
		if a, ab := slotsOf(t, s, "a", store.Range{}), auditOf(t, s, "ab", store.Newest, 0); len(a) != 600 || len(ab) != 3 {
			t.Errorf("its neighbours have %d slots and %d audit entries", len(a), len(ab))
		}
	})
}

func TestCredentialsAndTheAuthorityAreMadeOnce(t *testing.T) {
	storetest.Each(t, func(t *testing.T, open storetest.Opener) {
		s := open("x")
		credential := func(name string, role sonv1.Role) *record.Credential {
			return &record.Credential{Credential: &sonv1.Credential{Name: name, Role: role}}
		}
		testkit.Must(t, errors.Join(
			s.CreateAuthority(&record.Authority{}), s.PutCredential(credential("a", sonv1.Role_ROLE_AGENT), false),
			s.PutCredential(credential("ab", sonv1.Role_ROLE_AGENT), false), s.PutCredential(credential("ab", sonv1.Role_ROLE_VIEWER), true),
		))
		for _, err := range []error{s.CreateAuthority(&record.Authority{}), s.PutCredential(credential("ab", sonv1.Role_ROLE_ADMIN), false)} {
			if !errors.Is(err, store.ErrExists) {
				t.Errorf("a second one gives %v", err)
			}
		}
		testkit.Must(t, s.DeleteCredential("a"))
		all, err := s.Credentials()
		testkit.Must(t, err)
		if diff := cmp.Diff([]*record.Credential{credential("ab", sonv1.Role_ROLE_VIEWER)}, all, protocmp.Transform()); diff != "" {
			t.Error(diff)
		}
		if gone, err := s.Credential("a"); gone != nil || err != nil {
			t.Errorf("a deleted one is %v, %v", gone, err)
		}
	})
}

func TestBothBackendsDumpTheSameRecords(t *testing.T) {
	var first []store.Pair
	storetest.Each(t, func(t *testing.T, open storetest.Opener) {
		s := fill(t, open("x"))
		commit(t, s, &record.Change{Site: "a-1", Delete: true})
		testkit.Must(t, errors.Join(s.CreateAuthority(&record.Authority{}), s.Probe(1000), s.Unlisted()))
		pairs, sites := storetest.Dump(t, s), map[string][3]int{}
		sorter := &store.Sorter{OnSite: func(site *store.Site) error {
			sites[site.Name] = [3]int{len(site.Snapshot.GetTallies()), len(site.History), len(site.Audit)}
			return nil
		}}
		for _, p := range pairs {
			testkit.Must(t, sorter.Add(p))
		}
		testkit.Must(t, sorter.Flush())
		if diff := cmp.Diff(map[string][3]int{"a": {1, 600, 600}, "a-1": {0, 0, 3}, "ab": {1, 3, 3}}, sites); diff != "" || len(sorter.Fleet) != 1 {
			t.Errorf("the fleet has %d records of its own, and its sites differ: %s", len(sorter.Fleet), diff)
		}
		if first == nil {
			first = pairs
		} else if diff := cmp.Diff(first, pairs); diff != "" {
			t.Error(diff)
		}
	})
}
