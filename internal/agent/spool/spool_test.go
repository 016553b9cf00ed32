package spool

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/boltfile"
	"sond/internal/testkit"
)

func open(t *testing.T, dir string, limit int) *Spool {
	t.Helper()
	s, err := Open(dir, limit, boltfile.Synced)
	testkit.Must(t, err)
	t.Cleanup(func() { _ = s.Close() })
	return s
}

func (s *Spool) add(t *testing.T, site string, slots ...int64) (dropped int) {
	t.Helper()
	var reports []*sonv1.Report
	for _, slot := range slots {
		reports = append(reports, &sonv1.Report{Cell: "a", Slot: slot, Incarnation: 1})
	}
	dropped, err := s.Add(site, reports)
	testkit.Must(t, err)
	return dropped
}

func (s *Spool) answer(site string, slot int64, verdict sonv1.Verdict) error {
	entries := s.After(0, s.Len())
	i := slices.IndexFunc(entries, func(e Entry) bool { return e.Site == site && e.Report.GetSlot() == slot })
	return s.Acknowledge(map[uint64]sonv1.Verdict{entries[i].Sequence: verdict})
}

func list(entries []Entry) (text string) {
	for _, e := range entries {
		text += fmt.Sprint(e.Site, e.Report.GetSlot(), " ")
	}
	return strings.TrimSpace(text)
}

func TestAReportStaysUntilItsOwnVerdict(t *testing.T) {
	dir := t.TempDir()
	s := open(t, dir, 10)
	s.add(t, "x", 1, 2, 3)
	s.add(t, "y", 3)
	testkit.Must(t, s.answer("x", 3, sonv1.Verdict_VERDICT_ACCEPTED))
	testkit.Must(t, s.Close())

	s = open(t, dir, 10)
	s.add(t, "y", 4)
	all := s.After(0, 10)
	if got := list(all) + " | " + list(s.After(all[1].Sequence, 1)); got != "x1 x2 y3 y4 | y3" {
		t.Errorf("got %s", got)
	}
	if s.Latest("x", "a", 1) != 3 || s.Latest("x", "a", 2) != 0 || s.Latest("x", "b", 1) != 0 {
		t.Error("the latest report is not remembered")
	}
}

func TestAFullSpoolDropsItsOldest(t *testing.T) {
	dir := t.TempDir()
	s := open(t, dir, 3)
	if dropped := s.add(t, "x", 1, 2) + s.add(t, "x", 3, 4, 5); dropped != 2 || s.Close() != nil {
		t.Errorf("dropped %d", dropped)
	}
	if got := list(open(t, dir, 3).After(0, 10)); got != "x3 x4 x5" {
		t.Errorf("got %s", got)
	}
}

func TestALostReportIsStillOwedAfterARestart(t *testing.T) {
	dir := t.TempDir()
	s := open(t, dir, 3)
	s.add(t, "dropped", 7)
	s.add(t, "refused", 7)
	s.add(t, "overtaken", 6, 7)
	for site, slot := range map[string]int64{"refused": 7, "overtaken": 6} {
		testkit.Must(t, s.answer(site, slot, sonv1.Verdict_VERDICT_REFUSED))
	}
	_ = s.Close()
	s = open(t, dir, 3)
	if got := fmt.Sprint(s.Latest("dropped", "a", 1), s.Latest("refused", "a", 1), s.Latest("overtaken", "a", 1)); got != "6 6 7" {
		t.Errorf("the latest slots are %s", got)
	}
}

func TestAFailingDiskKeepsReportsInMemory(t *testing.T) {
	s := open(t, t.TempDir(), 3)
	_ = s.Close()
	if _, err := s.Add("x", []*sonv1.Report{{Slot: 1}}); err == nil || list(s.After(0, 10)) != "x1" {
		t.Errorf("got %v, with %v", err, s.After(0, 10))
	}
}

func (s *Spool) remember(t *testing.T, events int) {
	t.Helper()
	testkit.Must(t, s.Remember("x", "a", []byte("{}"), slices.Repeat([]*sonv1.PowerEvent{{ToDbm: 5}}, events)...))
}

func eventsIn(entries []Entry) (counts []int) {
	for _, e := range entries {
		counts = append(counts, len(e.Report.GetEvents()))
	}
	return counts
}

func TestEachEventGoesIntoOneReportThoughTheAgentRestarts(t *testing.T) {
	dir := t.TempDir()
	s := open(t, dir, 10)
	s.remember(t, sonv1.MaxEvents+3)
	for slot := range int64(3) {
		testkit.Must(t, s.Close())
		s = open(t, dir, 10)
		s.add(t, "x", slot+1)
	}
	if got := eventsIn(s.After(0, 10)); !slices.Equal(got, []int{sonv1.MaxEvents, 3, 0}) {
		t.Errorf("the reports have %v events", got)
	}
}

func TestAFullSpoolKeepsReportsWithEventsLongest(t *testing.T) {
	s := open(t, t.TempDir(), 3)
	s.remember(t, 1)
	for slot := range int64(5) {
		s.add(t, "x", slot+1)
	}
	if got := list(s.After(0, 10)); got != "x1 x4 x5" {
		t.Errorf("got %s", got)
	}
	for slot := range int64(4) {
		s.remember(t, 1)
		s.add(t, "x", slot+6)
	}
	if got := list(s.After(0, 10)); got != "x7 x8 x9" {
		t.Errorf("once all have events, got %s", got)
	}
}
