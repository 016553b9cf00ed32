//go:build unix

package test

import (
	"bytes"
	"encoding/json"
	"maps"
	"sync"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/testing/protocmp"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/link"
	"sond/internal/site"
	"sond/internal/testkit"
)

// books hold what a cluster has told its clients, to check its store against.
type books struct {
	t *testing.T

	mu        sync.Mutex
	accepted  map[siteReport]int // how often an agent heard so; 0 for any other acknowledgement
	revisions map[siteRevision]*sonv1.Assignment
}

type siteReport struct {
	Site, Cell string
	Slot       int64
}

type siteRevision struct {
	site     string
	revision int64
}

func newBooks(t *testing.T) *books {
	return &books{t: t, accepted: map[siteReport]int{}, revisions: map[siteRevision]*sonv1.Assignment{}}
}

func (b *books) heard(reply *sonv1.AttachResponse) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if reply.GetUnknownSites() != nil {
		b.t.Errorf("a controller says %v", reply)
	}
	for _, a := range reply.GetAssignments() {
		id := siteRevision{a.GetSite(), a.GetRevision()}
		if first := b.revisions[id]; first != nil && (first.GetSlot() != a.GetSlot() || !maps.Equal(first.GetPowersDbm(), a.GetPowersDbm())) {
			b.t.Errorf("after %v comes %v", first, a)
		}
		b.revisions[id] = a
	}
}

// answered notes what became of a call with one report, and returns whether it was acknowledged.
func (b *books) answered(site string, r *sonv1.Report, err error) bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	switch status.Code(err) {
	case codes.OK:
		b.accepted[siteReport{site, r.GetCell(), r.GetSlot()}] += 0
	case codes.Unavailable, codes.DeadlineExceeded, codes.Canceled:
	default:
		b.t.Errorf("site %s refused %v: %v", site, r, err)
	}
	return err == nil
}

// readLog notes the acknowledgements that an agent has had so far.
func (b *books) readLog(agent *process) {
	agent.mu.Lock()
	defer agent.mu.Unlock()
	b.mu.Lock()
	defer b.mu.Unlock()
	for text := range bytes.Lines(agent.raw) {
		var line struct {
			siteReport
			Verdict string
		}
		switch _ = json.Unmarshal(text, &line); line.Verdict {
		case "accepted":
			b.accepted[line.siteReport]++
		case "repeated":
			b.accepted[line.siteReport] += 0
		case "refused", "late":
			b.t.Errorf("an agent says %s", text)
		}
	}
}

// lastAcknowledged returns each site's last slot with an acknowledged report. Later ones may still be open at the check.
func (b *books) lastAcknowledged() map[string]int64 {
	b.mu.Lock()
	defer b.mu.Unlock()
	last := map[string]int64{}
	for id := range b.accepted {
		last[id.Site] = max(last[id.Site], id.Slot)
	}
	return last
}

// check needs a site that gets no more reports.
func (b *books) check(client sonv1.SiteServiceClient, spec *sonv1.Site) {
	t, name := b.t, spec.GetName()
	reply, err := client.GetSiteStatus(t.Context(), &sonv1.GetSiteStatusRequest{Name: name})
	testkit.Must(t, err)
	st, stored, learned := reply.GetStatus(), map[siteReport]int{}, int64(0)
	var history []*sonv1.SlotRecord
	for r, err := range link.History(t.Context(), client, &sonv1.ListHistoryRequest{Name: name}) {
		testkit.Must(t, err)
		if r.GetSlot() >= st.GetOldestOpenSlot() {
			break
		}
		for _, report := range r.GetReports() {
			stored[siteReport{name, report.GetCell(), r.GetSlot()}]++
		}
		if history = append(history, r); r.GetScore() != nil {
			learned++
		}
	}
	for _, cell := range st.GetCells() {
		if cell.GetReportedSlot() >= st.GetOldestOpenSlot() {
			stored[siteReport{name, cell.GetName(), cell.GetReportedSlot()}]++
		}
	}
	acknowledged := 0
	for id, accepted := range b.accepted {
		if id.Site != name {
			continue
		}
		if acknowledged++; stored[id] != 1 || accepted > 1 {
			t.Errorf("%v was accepted %d times, and is stored %d times", id, accepted, stored[id])
		}
	}
	if st.GetTotals().GetLearnedSlots() != learned || learned == 0 || acknowledged < 16 {
		t.Errorf("after %d acknowledged reports and %d slots learned from, %s has the totals %v", acknowledged, learned, name, st.GetTotals())
	}
	if spec.GetSlot().GetLockstep() {
		b.replay(spec, history, st)
	}
}

// replay gives the same reports to a site that meets no fault. It must decide as the cluster did, and end up believing the same.
func (b *books) replay(spec *sonv1.Site, history []*sonv1.SlotRecord, got *sonv1.SiteStatus) {
	t := b.t
	config, err := site.Configure(spec)
	testkit.Must(t, err)
	calm := site.New(site.Command{Time: time.UnixMicro(got.GetAssignment().GetIncarnation())}, config)
	for _, r := range history {
		want := calm.Assignment()
		told := b.revisions[siteRevision{spec.GetName(), want.GetRevision()}]
		if !maps.Equal(r.GetAssignedPowersDbm(), want.GetPowersDbm()) || told != nil && !cmp.Equal(told, want, protocmp.Transform()) {
			t.Errorf("without faults the assignment is %v, but %v was stored and %v given out", want, r.GetAssignedPowersDbm(), told)
			return
		}
		_, err := calm.Submit(r.GetEndTime().AsTime(), r.GetReports(), site.AllOrNone, nil)
		testkit.Must(t, err)
	}
	learning := func(st *sonv1.SiteStatus) *sonv1.SiteStatus {
		return &sonv1.SiteStatus{Assignment: st.GetAssignment(), Totals: st.GetTotals(), Best: st.GetBest(), EstimatedRegret: st.GetEstimatedRegret()}
	}
	if diff := cmp.Diff(learning(calm.Status()), learning(got), protocmp.Transform()); diff != "" {
		t.Errorf("faults changed what %s believes: %s", spec.GetName(), diff)
	}
}
